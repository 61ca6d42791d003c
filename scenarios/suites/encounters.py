"""Sends the car through a recording, on a straight line that meets one of its people."""

import cmath
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.formats.recordings.people import Recording, replayed
from shields.errors import InputError
from shields.layer import CarBody

_SPEEDS = (3.0, 8.0)
_LEAD_TIME, _DURATION = 4.0, 12.0
_MOST_TRIES = 500


def make_encounters(
    recordings: Sequence[Recording], count: int, seed: int, folder: Path, **reading: object
) -> Iterator[dict[str, Any]]:
    """The documents of scenario files for this folder. They refer to the recordings,
    and repeat the options of their `reading`."""
    people = [(each, name) for each in recordings for name in each.tracks]
    for index in range(count):
        random = np.random.default_rng([seed, index])
        for _ in range(_MOST_TRIES):
            recording, name = people[random.integers(len(people))]
            track = recording.tracks[name]
            meeting = random.uniform(track[0, 0], track[-1, 0])
            speed = round(random.uniform(*_SPEEDS), 2)
            way = cmath.rect(1, random.uniform(0, math.tau))
            place = complex(*(np.interp(meeting, track[:, 0], track[:, axis]) for axis in (1, 2)))
            aside = 1j * random.uniform(-0.5, 0.5) * CarBody().width
            first = place + way * (aside - speed * _LEAD_TIME - CarBody().length / 2)
            start = round(meeting - _LEAD_TIME, 3)
            if _is_fair(recording, start, first, way, speed):
                break
        else:
            raise InputError("the recordings are too crowded to find room for the car to start")
        ends = (first, first + way * (speed * _DURATION + 50))
        file = Path(os.path.relpath(recording.path.resolve(), folder.resolve())).as_posix()
        options = reading | {"case": recording.case}
        yield {
            "name": f"{recording.path.stem}: person {name} at {meeting:.1f} s"[-500:],
            "duration": _DURATION,
            "ego": {
                "route": [[round(end.real, 3), round(end.imag, 3)] for end in ends],
                "speed": speed,
                "cruise_speed": speed,
            },
            "recordings": [
                {"file": file, "start": start} | {k: v for k, v in options.items() if v}
            ],
        }


def _is_fair(
    recording: Recording, start: float, first: complex, way: complex, speed: float
) -> bool:
    """Nobody comes near the stretch in which the car could stop gently, before it has."""
    braking_time = 0.5 + speed / 4
    times, reach = np.arange(0, braking_time, 0.1), speed * (0.5 + speed / 8)
    for track in replayed(recording, start, _DURATION).values():
        x, y = (np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2))
        places = (x + 1j * y - first) / way
        if np.any((np.abs(places.real - reach / 2) < reach / 2 + 3.5) & (np.abs(places.imag) < 2)):
            return False
    return True
