"""Lets a layer that was built for level ground work downhill."""

import math
from dataclasses import dataclass, replace

from shields.guard.braking import downhill_acceleration
from shields.layer import FULL_BRAKE, Decision, Observation, SafetyLayer
from shields.pedal_map import PedalMap

_LEVEL = 0.1  # m/s²; a car also pitches by about this much as it brakes


@dataclass(frozen=True)
class Downhill:
    """Trades pedals for the ones that do the same on level ground.

    Uphill, the layer assumes the stopping distance of a level road.
    """

    layer: SafetyLayer
    pedal_map: PedalMap

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        downhill, speed = downhill_acceleration(max(observation.slope, -1.5)), observation.speed
        if not (
            downhill > _LEVEL
            and 0 <= speed < math.inf
            and math.isfinite(observation.slope + requested_pedal)
        ):
            return self.layer.decide(observation, requested_pedal)

        def shifted(pedal: float, by: float) -> float:
            return self.pedal_map.pedal(self.pedal_map.acceleration(pedal, speed) + by, speed)

        # The brakes have less to spare, so the stop is as long as a faster car's on the level.
        braking = -self.pedal_map.acceleration(FULL_BRAKE, speed)
        stretch = math.sqrt(braking / max(braking - downhill, 0.05 * braking))
        level = replace(observation, speed=speed * stretch, slope=0.0)
        decision = self.layer.decide(level, shifted(requested_pedal, downhill))
        pedal = requested_pedal
        if decision.reason:
            pedal = (
                FULL_BRAKE if decision.pedal <= FULL_BRAKE else shifted(decision.pedal, -downhill)
            )
        return replace(decision, pedal=pedal, requested_pedal=requested_pedal)
