"""Draws a decision in a CARLA world. None of these calls waits for the server."""

from typing import Any

from carla_bridge.client.actors import ActorStates
from carla_bridge.client.car import CarState
from shields.layer import Decision


def draw_decision(
    carla: Any, debug: Any, decision: Decision, car: CarState, seen: ActorStates, life_time: float
) -> None:
    """The verdict above the car, and a line to the road user who matters most."""
    colour = carla.Color(255, 60, 0) if decision.reason else carla.Color(0, 200, 80)
    roof = carla.Location(car.x, -car.y, car.ground + 2.2)
    text = f"pedal {decision.pedal:+.2f}: {decision.reason or 'safe'}"
    debug.draw_string(roof, text, color=colour, life_time=life_time)
    if decision.pedestrian in seen.users.names:
        index = seen.users.names.index(decision.pedestrian)
        x, y = seen.users.states[index, :2].tolist()
        chest = carla.Location(x, -y, float(seen.heights[index]) + 1.2)
        debug.draw_line(roof, chest, thickness=0.05, color=colour, life_time=life_time)
