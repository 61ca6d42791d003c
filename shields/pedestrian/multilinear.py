"""The look-up's innermost loop, in vector instructions, which Numba does not emit for it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES, AXES = 8, 5


def _interpolate(typing: Any, values: Any, start: Any, strides: Any, shares: Any, out: Any) -> Any:
    """Fills `out` from the cell whose lowest corner is the vector at `start`, axis by axis."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value_data, stride_data, share_data, out_data = (
            context.make_array(signature.args[n])(context, builder, arguments[n]).data
            for n in (0, 2, 3, 4)
        )
        vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)

        def item(data: Any, axis: int) -> Any:
            return builder.load(builder.gep(data, [index(axis)]))

        def in_every_lane(value: Any) -> Any:
            single = builder.insert_element(vector(ir.Undefined), value, index(0))
            return builder.shuffle_vector(single, single, ir.VectorType(index, LANES)([0] * LANES))

        def blend(address: Any, axis: int) -> Any:
            if axis == AXES:
                return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
            low = blend(address, axis + 1)
            high = blend(builder.gep(address, [item(stride_data, axis)]), axis + 1)
            rise = builder.fmul(builder.fsub(high, low), in_every_lane(item(share_data, axis)))
            return builder.fadd(low, rise)

        blended = blend(builder.gep(value_data, [arguments[1]]), 0)
        builder.store(blended, builder.bitcast(out_data, vector.as_pointer()), align=4)

    floats, integers = types.float32[::1], types.int64[::1]
    return types.void(floats, types.int64, integers, floats, floats), generate


interpolate: Any = intrinsic(_interpolate)
