"""Fits a `Motion` to recorded tracks, and predicts how often each change of velocity occurs."""

import math
from collections.abc import Sequence

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.pedestrian.model.motion import PACES, STOP_SHARE
from shields.pedestrian.model.settings import Motion

_INTERVAL = 0.5  # s; velocity is a difference over this long, and a change is over two of them
_WALKING = 0.3  # m/s
_LONGEST_GAP = 1.0
_FEWEST_CHANGES, _FEWEST_STARTS = 100, 10


def velocity_pairs(tracks: Sequence[Floats]) -> Floats:
    """Rows of a velocity along x and y, and the same one second later."""
    pairs = [np.empty((0, 4))]
    for whole in tracks:
        for track in np.split(
            whole, np.flatnonzero(np.diff(whole[:, 0]) > _LONGEST_GAP + 1e-6) + 1
        ):
            times = np.arange(track[0, 0], track[-1, 0] + 1e-6, _INTERVAL)
            places = np.column_stack([np.interp(times, track[:, 0], track[:, n]) for n in (1, 2)])
            velocities = np.diff(places, axis=0) / _INTERVAL
            pairs.append(np.hstack([velocities[:-2], velocities[2:]]))
    return np.vstack(pairs)


def walkers_changes(pairs: Floats) -> tuple[Floats, Floats]:
    """The velocities along each axis of those who walk, and their changes over one second."""
    walking = pairs[np.hypot(pairs[:, 0], pairs[:, 1]) > _WALKING]
    return walking[:, :2].ravel(), (walking[:, 2:] - walking[:, :2]).ravel()


def fit_motion(pairs: Floats, usual: Motion) -> Motion:
    """By maximum likelihood. What the tracks cannot show is kept as in `usual`."""
    from scipy.optimize import minimize

    velocities, changes = walkers_changes(pairs)
    if len(changes) < _FEWEST_CHANGES:
        raise InputError(
            f"the tracks hold {len(changes) // 4} s of walking to fit to; expected at least "
            f"{_FEWEST_CHANGES // 4} s, in tracks of 2 s or more"
        )
    speeds, later = np.hypot(pairs[:, 0], pairs[:, 1]), np.hypot(pairs[:, 2], pairs[:, 3])
    fitted = {
        "walking_speed": float(np.median(speeds[speeds > _WALKING])),
        "top_speed": float(np.clip(np.quantile(speeds, 0.999), usual.top_speed, 8.0)),
    }
    starts = int(np.sum(later[speeds <= _WALKING] > _WALKING))
    stands = int(np.sum(speeds <= _WALKING))
    if starts >= _FEWEST_STARTS:
        fitted["start_rate"] = -math.log1p(-starts / (stands + 1))

    # Each with its first guess and bounds. People who are watched seldom turn on their heel, so
    # a recording may raise that rate but not lower it.
    least_rate = max(usual.change_rate, 1e-3)
    free = {
        "velocity_noise": (0.1, 0.02, 2.0),
        "swerve_rate": (0.2, 1e-3, 1.0),
        "swerve_noise": (0.4, 0.1, 2.0),
        "change_rate": (least_rate, least_rate, 5.0),
    }
    ranges = np.log(list(free.values()))

    def trial(logarithms: Floats) -> Motion:
        return usual.model_copy(
            update=fitted | dict(zip(free, np.exp(logarithms).tolist(), strict=True))
        )

    best = minimize(
        lambda point: -np.log(change_density(trial(point), velocities, changes) + 1e-12).mean(),
        ranges[:, 0],
        bounds=ranges[:, 1:],
    )
    return Motion(**{name: round(min(value, 15), 3) for name, value in trial(best.x)})


def change_density(motion: Motion, velocities: Floats, changes: Floats) -> Floats:
    """The model's density of each change: a drift, a swerve, or else a stop or a turn."""

    def bell(offsets: Floats, sigma: float = motion.velocity_noise) -> Floats:
        density: Floats = np.exp(-((offsets / sigma) ** 2) / 2) / (sigma * math.sqrt(math.tau))
        return density

    later, chance = velocities + changes, -math.expm1(-motion.change_rate)
    sudden = STOP_SHARE * bell(later)
    for pace, share in PACES:
        speed = pace * motion.walking_speed
        sudden += (1 - STOP_SHARE) * share * (bell(later - speed) + bell(later + speed)) / 2
    swerves = -math.expm1(-motion.swerve_rate)
    wide = math.hypot(motion.velocity_noise, motion.swerve_noise)
    gradual = (1 - swerves) * bell(changes) + swerves * bell(changes, wide)
    return (1 - chance) * gradual + chance * sudden
