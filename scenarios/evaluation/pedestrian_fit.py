"""Fits the pedestrian model to most of some recordings' people, and tests it on the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.formats.recordings.people import Recording
from shields.arrays import Floats
from shields.errors import InputError
from shields.layer import Kind
from shields.pedestrian import Motion, Motions, ShieldSettings
from shields.pedestrian.model.fitting import (
    change_density,
    fit_motion,
    velocity_pairs,
    walkers_changes,
)

EDGES = np.linspace(0, 3, 31)
"""Of the sizes of a change of velocity, in m/s."""
_KEPT_ASIDE = 4  # every so manyth person
_MOST_FOR_PREDICTION = 2000


@dataclass(frozen=True, eq=False)
class PedestrianFit:
    motion: Motion
    motions: Motions
    """The defaults, with the fitted kind replaced."""
    fitted_tracks: int
    kept_tracks: int
    observed: Floats
    """On the tracks kept aside, the share of changes between each two `EDGES`."""
    predicted: Floats
    gaussian: Floats
    """What a Gaussian with the fitted tracks' variance would predict."""


def fit_pedestrians(recordings: Sequence[Recording], kind: Kind = "adult") -> PedestrianFit:
    tracks = [track for recording in recordings for track in recording.tracks.values()]
    kept = tracks[_KEPT_ASIDE - 1 :: _KEPT_ASIDE]
    pairs = velocity_pairs([t for n, t in enumerate(tracks, start=1) if n % _KEPT_ASIDE])
    usual = ShieldSettings().motions
    motion = fit_motion(pairs, usual.of(kind))
    velocities, changes = walkers_changes(velocity_pairs(kept))
    if not len(changes):
        raise InputError(
            f"every {_KEPT_ASIDE}th person is kept aside to test the fit, and none of them walks; "
            "expected more people"
        )
    some = velocities[:: len(velocities) // _MOST_FOR_PREDICTION + 1]

    def shares(model: Motion) -> Floats:
        width = (EDGES[1] - EDGES[0]) / 10
        sizes = np.arange(width / 2, EDGES[-1], width)
        density = sum(change_density(model, some[:, None], way * sizes).mean(0) for way in (-1, 1))
        return np.reshape(density * width, (-1, 10)).sum(axis=1, dtype=np.float64)  # type: ignore[no-any-return]

    sigma = max(float(walkers_changes(pairs)[1].std()), 0.02)
    return PedestrianFit(
        motion,
        usual.model_copy(update={kind: motion}),
        len(tracks) - len(kept),
        len(kept),
        np.histogram(np.abs(changes), EDGES)[0] / len(changes),
        shares(motion),
        shares(
            motion.model_copy(
                update={"velocity_noise": sigma, "swerve_rate": 0.0, "change_rate": 0.0}
            )
        ),
    )
