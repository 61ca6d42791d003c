"""The two extremes: a layer that never acts, and one that stops for anyone."""

from shields.layer import FULL_BRAKE, Decision, Observation


class Unprotected:
    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        return Decision(requested_pedal, requested_pedal)


class BrakeAtFirstSight:
    """The yardstick for what can be avoided at all. It never lets go."""

    _seen = ""

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        self._seen = self._seen or next(iter(observation.pedestrians.names), "")
        if not self._seen:
            return Decision(requested_pedal, requested_pedal)
        return Decision(FULL_BRAKE, requested_pedal, f"has seen {self._seen}", "brake", self._seen)
