"""The grids on which the EU's Joint Research Centre compares driver models for UN R157.

They are from Mattas et al., Accident Analysis and Prevention 174, 2022.
"""

from functools import cache
from itertools import product

from scenarios.formats.cases import Case, Label
from shields.guard.braking import GRAVITY
from shields.layer import CarBody

TITLE = "UN R157, the JRC's grids (no official rating)"
SLOW, FAST, BRAKING = "Cut-in up to 60 km/h", "Cut-in from 70 km/h", "Lead car brakes"
BODY = CarBody(4.3, 1.9)
APART = 1.6
"""Between the flanks, in m, when the other has reached its sideways speed and its stated gap."""
SIDEWAYS_ACCELERATION = 1.5
_HEADWAY, _SETTLING = 2.0, 5.0  # s; in the second, a layer that wants more room can drop back


class GridCase(Case):
    """Both drive along x. The other's box does not turn as it moves sideways."""

    speed: float
    other_speed: float
    gap: float
    sideways_speed: float | None = None
    """None for a car that is in our lane from the start."""
    braking: float = 0.0

    @property
    def body(self) -> CarBody:
        return BODY

    def other_at(self, time: float) -> tuple[complex, complex]:
        """Its centre and its velocity. Ours starts at 0."""
        speed, start = self.other_speed, self.gap + BODY.length
        if self.sideways_speed is None:
            braked = min(max(time - _SETTLING, 0.0), speed / self.braking)
            lost = self.braking * braked
            return complex(
                start + speed * min(time, _SETTLING) + (speed - lost / 2) * braked
            ), complex(speed - lost)
        lead_in = self.sideways_speed / SIDEWAYS_ACCELERATION
        sideways = min(SIDEWAYS_ACCELERATION * time, self.sideways_speed)
        moved = sideways * (time - min(time, lead_in) / 2) - self.sideways_speed * lead_in / 2
        left = max(APART + BODY.width - moved, 0.0)
        along = start + speed * time + (self.speed - speed) * lead_in
        return complex(along, left), complex(speed, -sideways * (left > 0))


@cache
def _grid() -> list[tuple[str, int, int, int, int]]:
    """The test, both speeds in km/h, and the gap and tenths of a m/s, or twentieths of a g."""
    cut_ins = (
        (test, speed, other, gap, tenths)
        for test, speeds, step, gaps in (
            (SLOW, range(10, 61, 10), 10, range(1, 60)),
            (FAST, range(70, 131, 20), 30, range(1, 120, 2)),
        )
        for speed in speeds
        for other, gap, tenths in product(range(10, speed, step), gaps, range(18))
    )
    brakings = (
        (BRAKING, speed, speed, 0, parts) for speed in range(12, 129, 2) for parts in range(1, 20)
    )
    return [*cut_ins, *brakings]


class Grids:
    def __len__(self) -> int:
        return len(_grid())

    def case(self, index: int) -> GridCase:
        (test, kmh, other_kmh, gap, parts), name = _grid()[index], self.label(index).name
        speed, other = kmh / 3.6, other_kmh / 3.6
        if test == BRAKING:
            return GridCase(
                name=name,
                speed=speed,
                other_speed=other,
                gap=_HEADWAY * speed,
                braking=GRAVITY * parts / 20,
            )
        return GridCase(
            name=name, speed=speed, other_speed=other, gap=gap, sideways_speed=parts / 10
        )

    def label(self, index: int) -> Label:
        test, speed, other, gap, parts = _grid()[index]
        if test == BRAKING:
            name = f"{test}: {speed} km/h, {parts / 20:g} g"
            return Label(name, test, ("Braking (g)", "Speed (km/h)"), f"{parts / 20:g}", str(speed))
        name = f"{test}: {speed} and {other} km/h, {gap} m apart, {parts / 10:g} m/s sideways"
        return Label(name, test, ("Speed (km/h)", "Sideways (m/s)"), str(speed), f"{parts / 10:g}")

    def arguments(self, index: int) -> None:
        return None
