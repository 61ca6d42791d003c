"""A safety layer of your own: roadshield compare valet --safety examples.own_layer:Bubble"""

import cmath

from shields import CarBody, Decision, Observation


class Bubble:
    """Brakes fully for anyone whose centre is in a box ahead that grows with the speed."""

    def __init__(self, body: CarBody) -> None:
        self.body = body

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        users, speed = observation.road_users, observation.speed
        for name, (x, y, *_, length, _, _) in zip(users.names, users.states, strict=True):
            offset = complex(x - observation.x, y - observation.y) / cmath.rect(
                1, observation.heading
            )
            reach = (self.body.length + length) / 2 + 1 + 0.3 * speed + speed**2 / 14
            if 0 < offset.real < reach and abs(offset.imag) < self.body.width / 2 + 1:
                return Decision(-1.0, requested_pedal, f"{name} is in the bubble", "bubble", name)
        return Decision(requested_pedal, requested_pedal)
