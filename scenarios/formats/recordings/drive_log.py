"""A recorded drive: everyone's track at each tick, whatever kind of file it came from."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from shields.arrays import Floats, Vectors
from shields.errors import InputError
from shields.layer import TICK
from shields.road_users import HEADING, KINDS, LENGTH, PEDESTRIAN_RADIUS, UNCERTAINTY, VX, VY, X, Y

OWN_CAR = "ego"
"""The name of the vehicle that made the recording."""
MAX_TICKS = 20_000_000
"""Of all the road users in a log together."""
SIZES = {
    "cyclist": (1.8, 0.6),
    "motorcycle": (2.2, 0.8),
    "car": (4.5, 1.8),
    "truck": (12.0, 2.5),
    "obstacle": (1.0, 1.0),
}
"""The length and the width where a file gives none."""
DISC = 2 * PEDESTRIAN_RADIUS, 2 * PEDESTRIAN_RADIUS
"""The length and the width of a person."""
MOVING = 0.3  # m/s; any slower, the direction of travel is noise

_SMOOTHING = 3  # ticks to each side, over which a velocity is taken from positions
_LONGEST_GAP = 2.0  # s, or three of the log's own steps, over which a track is bridged
_SIDEWAYS_JUMP = 5.0  # m/s


@dataclass(frozen=True, eq=False)
class Track:
    kind: str
    first: int
    """The tick at which it begins."""
    states: Floats
    """The rows of `RoadUsers.states`, by tick. NaN while the road user is not there."""

    @property
    def after(self) -> int:
        return self.first + len(self.states)


@dataclass(frozen=True, eq=False)
class DriveLog:
    path: Path
    tracks: dict[str, Track]
    pedals: dict[str, Floats] = field(default_factory=dict)
    """By tick, for the car whose own log this is."""


def check_size(path: Path, seconds: float) -> None:
    if not seconds / TICK <= MAX_TICKS:
        raise InputError(
            f"{path}: its tracks last {seconds:,.0f} s together; "
            f"the limit is {MAX_TICKS * TICK:,.0f}, so cut it into parts"
        )


def longest_gap(steps: Floats) -> float:
    """In seconds, for a track whose samples are these `steps` apart."""
    return max(_LONGEST_GAP, 3 * float(np.median(steps))) if len(steps) else 0.0


def resampled(
    kind: str,
    size: tuple[float, float],
    times: Floats,
    places: Vectors,
    headings: Floats | None = None,
    speeds: Floats | None = None,
    *,
    velocities: Vectors | None = None,
) -> Track:
    """`places` are of the centre. Whatever is not given is worked out from them."""
    is_stated = velocities is not None
    first = math.ceil(times[0] / TICK - 1e-6)
    ticks = np.arange(first, max(math.floor(times[-1] / TICK + 1e-6), first) + 1) * TICK
    line, index = np.interp(ticks, times, places), np.arange(len(ticks))
    before, after = (np.clip(index + step, 0, index[-1]) for step in (-_SMOOTHING, _SMOOTHING))
    if velocities is None:
        velocities = (line[after] - line[before]) / (np.maximum(after - before, 1) * TICK)
    else:
        velocities = np.interp(ticks, times, velocities)
    if headings is None:
        moving = np.flatnonzero(np.abs(velocities) > MOVING)
        courses = np.unwrap(np.angle(velocities[moving]))
        facing = np.interp(index, moving, courses) if len(moving) else np.zeros(len(ticks))
    else:
        facing = np.interp(ticks, times, np.unwrap(headings))
    direction = np.exp(1j * facing)
    if speeds is not None:
        velocities = np.interp(ticks, times, speeds) * direction
    elif kind not in KINDS and not is_stated:  # a simulated vehicle may change lane in no time
        own = velocities / direction
        velocities = np.where(np.abs(own.imag) > _SIDEWAYS_JUMP, own.real * direction, velocities)

    states = np.zeros((len(ticks), 8))
    states[:, X], states[:, Y], states[:, HEADING] = line.real, line.imag, facing
    states[:, VX], states[:, VY] = velocities.real, velocities.imag
    states[:, LENGTH:UNCERTAINTY] = size
    steps = np.diff(times)
    for gap in np.flatnonzero(steps > longest_gap(steps)).tolist():
        states[(ticks > times[gap] + 1e-6) & (ticks < times[gap + 1] - 1e-6)] = np.nan
    return Track(kind, first, states)
