"""The two extreme layers: one never acts, and one stops for anyone."""

from shields.layer import FULL_BRAKE, Decision, Observation


class Unprotected:
    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        return Decision(requested_pedal, requested_pedal)


class BrakeAtFirstSight:
    """Brakes fully from the first pedestrian on, for good. It shows what can be avoided at all."""

    _seen = ""

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        self._seen = self._seen or next(iter(observation.pedestrians.names), "")
        if not self._seen:
            return Decision(requested_pedal, requested_pedal)
        return Decision(FULL_BRAKE, requested_pedal, f"has seen {self._seen}", "brake", self._seen)
