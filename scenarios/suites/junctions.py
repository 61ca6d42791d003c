"""The built-in `crossing` and `crosswalk` scenarios, drawn within chapter 4's bounds."""

import numpy as np

from carla_bridge.simulator import TICK
from scenarios.formats.scenario import Car, Ego, Pedestrian, Scenario
from shields.games import GameBounds

CROSSING_AT, DURATION = 70.0, 40.0
LEAVING_FROM = 18.0
"""From this time on the others clear the way."""

_BOUNDS = GameBounds()


def _ego(random: np.random.Generator) -> Ego:
    speed = round(random.uniform(6, 14), 2)
    return Ego(route=((0, 0), (700, 0)), speed=speed, cruise_speed=speed)


def crossing(seed: int) -> Scenario:
    """A car from one side that brakes and speeds up at random. Mostly it is timed to meet ours."""
    random = np.random.default_rng(seed)
    ego, times = _ego(random), np.arange(0, DURATION + TICK, TICK)
    phases = random.uniform(-1, 1, 64)[(times / random.uniform(1, 3)).astype(int)]
    speeds = [random.uniform(5, 16)]
    for push in np.where(times < LEAVING_FROM, phases, 1.0)[1:].tolist():
        speeds.append(
            min(max(speeds[-1] + push * _BOUNDS.car_acceleration * TICK, 0), _BOUNDS.car_speed)
        )
    travelled = np.cumsum(speeds) * TICK
    lateness = random.uniform(-0.2, 0.2) if random.random() < 0.7 else random.uniform(-3, 6)
    start = max(float(np.interp(CROSSING_AT / ego.speed + lateness, times, travelled)), 10.0)
    sideways = random.choice((-1, 1)) * (travelled - start)
    track = np.column_stack([times, np.full_like(times, CROSSING_AT), sideways])
    other = Car(name="crossing car", track=track.tolist())
    return Scenario(name="Uncontrolled crossing", duration=DURATION, ego=ego, cars=(other,))


def crosswalk(seed: int) -> Scenario:
    """One to three people who dawdle, veer and turn. The first is timed to meet the car."""
    random = np.random.default_rng(seed)
    ego, people = _ego(random), []
    for number in range(random.integers(1, 4)):
        times = np.arange(0, DURATION + 1)
        paces = random.uniform(0, _BOUNDS.pedestrian_speed, len(times))
        courses = random.normal(0, 0.4, len(times)) + np.pi * (random.random(len(times)) < 0.15)
        paces[times >= LEAVING_FROM], courses[times >= LEAVING_FROM] = 1.6, 0.0
        walk = np.cumsum(random.choice((-1j, 1j)) * np.roll(paces * np.exp(1j * courses), 1))
        meeting = CROSSING_AT / ego.speed + (random.uniform(-2, 6) if number else 0)
        places = CROSSING_AT + walk - np.interp(meeting, times, walk)
        people.append(Pedestrian(track=np.column_stack([times, places.real, places.imag]).tolist()))
    return Scenario(name="Crosswalk", duration=DURATION, ego=ego, pedestrians=tuple(people))
