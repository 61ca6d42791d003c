"""The look-up's innermost loop, in vector instructions, which Numba does not emit for it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES, TERMS = 8, 32


def _weighted_sum(
    typing: Any, values: Any, starts: Any, weights: Any, offset: Any, out: Any
) -> Any:
    """out[lane] = Σ weights[term] × values[starts[term] + offset + lane], on contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value_data, start_data, weight_data, out_data = (
            context.make_array(signature.args[n])(context, builder, arguments[n]).data
            for n in (0, 1, 2, 4)
        )
        vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
        first_lane_everywhere = ir.VectorType(index, LANES)([0] * LANES)
        sums = [vector([0.0] * LANES)] * 4  # several, so that no addition waits for the last
        for term in range(TERMS):
            start, weight = (
                builder.load(builder.gep(data, [index(term)])) for data in (start_data, weight_data)
            )
            address = builder.gep(value_data, [builder.add(start, arguments[3])])
            row = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
            single = builder.insert_element(vector(ir.Undefined), weight, index(0))
            product = builder.fmul(
                row, builder.shuffle_vector(single, single, first_lane_everywhere)
            )
            sums[term % 4] = builder.fadd(sums[term % 4], product)
        total = builder.fadd(builder.fadd(sums[0], sums[1]), builder.fadd(sums[2], sums[3]))
        builder.store(total, builder.bitcast(out_data, vector.as_pointer()), align=4)

    floats, integers = types.float32[::1], types.int64[::1]
    return types.void(floats, integers, floats, types.int64, floats), generate


weighted_sum: Any = intrinsic(_weighted_sum)
