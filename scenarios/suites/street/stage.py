"""A straight or curved road, on which road users are placed by distance along and to the left."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from carla_bridge.simulator import TICK
from scenarios.formats.recordings.drive_log import SIZES as SIZES
from scenarios.formats.scenario import Scenario
from shields.arrays import Floats
from shields.road_users import KINDS

Random = np.random.Generator
LANE = 3.5
HALF_CAR = 2.25
"""Half the default car's length, for which the scenes are timed."""


class Stage:
    """Draws the speed in km/h, the bend, and whether the layer is told of the kerbs."""

    def __init__(
        self, random: Random, slowest: int = 30, fastest: int = 130, duration: float = 12.0
    ) -> None:
        self.speed = int(random.choice(range(slowest, fastest + 1, 10))) / 3.6
        self.times = np.arange(round(duration / TICK) + 1) * TICK
        sideways = random.choice([0.0, 0.0, -1.0, 1.0]) * random.uniform(0.8, 2.2)
        # The bend turns by less than half a circle, so the road never meets itself.
        most = 2.8 / self._length()
        self._curvature = float(np.clip(sideways / self.speed**2, -most, most))
        self.has_kerbs, self.right_kerb = bool(random.random() < 0.5), LANE / 2
        self.ego: dict[str, Any] = {}
        self._people: list[dict[str, Any]] = []
        self._boxes: list[dict[str, Any]] = []

    def add(
        self,
        kind: str,
        along: Floats | float,
        left: Floats | float,
        turned: float = 0.0,
        size: tuple[float, float] | None = None,
    ) -> None:
        """A coordinate is a number, or has one for each of `times`. A parked box is `turned`."""
        places = self._place(*np.broadcast_arrays(np.atleast_1d(along), left))
        track = (
            np.column_stack([self.times[: len(places)], places.real, places.imag]).round(5).tolist()
        )
        if kind in KINDS:
            self._people.append({"kind": kind, "track": track})
        else:
            heading = math.remainder(float(np.max(along)) * self._curvature + turned, math.tau)
            length, width = size or SIZES[kind]
            self._boxes.append(
                {"kind": kind, "track": track, "length": length, "width": width, "heading": heading}
            )

    def travel(self, speed: float, *changes: tuple[float, float, float]) -> Floats:
        """The distance covered by each of `times`. A change is a time, a rate and a speed."""
        speeds = np.full(len(self.times), float(speed))
        for time, rate, new in changes:
            before = np.interp(time, self.times, speeds)
            gained = rate * np.maximum(self.times - time, 0)
            speeds = np.where(
                self.times < time, speeds, before + np.clip(new - before, -gained, gained)
            )
        return np.concatenate([np.zeros(1), np.cumsum(speeds[1:] + speeds[:-1]) * TICK / 2])

    def lane_change(self, start: float, duration: float) -> Floats:
        """From 0 to 1, smoothly."""
        share: Floats = (1 - np.cos(np.pi * np.clip((self.times - start) / duration, 0, 1))) / 2
        return share

    def at(self, time: float, values: Floats) -> float:
        return float(np.interp(time, self.times, values))

    def scenario(self, title: str) -> Scenario:
        length = self._length()
        route, radius = np.array([0, length], complex), None
        if self._curvature:  # two legs that touch the bend at its ends
            radius = 1 / abs(self._curvature)
            turn = length / radius
            route = np.array(
                [0, radius * math.tan(turn / 2), self._place(np.array(turn * radius), np.array(0))]
            )
        return Scenario.model_validate(
            {
                "name": f"{title} at {3.6 * self.speed:.0f} km/h"
                + (", on a bend" if self._curvature and not self.ego else ""),
                "duration": float(self.times[-1]),
                "ego": {
                    "route": np.column_stack([route.real, route.imag]).round(4).tolist(),
                    "corner_radius": radius,
                    "speed": self.speed,
                    "cruise_speed": self.speed,
                    **self.ego,
                },
                "pedestrians": self._people,
                "cars": self._boxes,
                "road": {"left": 1.5 * LANE, "right": self.right_kerb} if self.has_kerbs else None,
            }
        )

    def _length(self) -> float:
        """Enough that the driver never slows for the route's end."""
        return float(self.speed * self.times[-1] + self.speed**2 / 3 + 40)

    def straighten(self) -> None:
        self._curvature = 0.0

    def _place(self, along: Floats, left: Floats) -> Any:
        if not self._curvature:
            return along + 1j * left
        radius = 1 / self._curvature
        return 1j * radius - 1j * (radius - left) * np.exp(1j * along / radius)


Scene = Callable[[Random], Stage]
