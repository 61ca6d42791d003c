"""`shield+steer` on two-lane roads.

The best swerve is searched for with no safety layer, by a driver who knows everyone's track.
"""

import math
from itertools import product

import numpy as np

from scenarios import measure
from scenarios.episodes.collisions import least_gap
from scenarios.episodes.drivers import follow_path
from scenarios.formats.route import SPACING
from scenarios.suites.street import ORDINARY, steering, street
from scenarios.suites.street.stage import LANE

from .cars import drive
from .jobs import in_parts
from .tables import Row, Table, at_least, at_most, no_worse

KERBS = -LANE / 2, 1.5 * LANE
GROUPS = {  # the episodes of the quick form and of the full one
    "obstacle_ahead": (20, 200),
    "obstacle_and_no_way_round": (40, 200),
    "sudden_danger": (30, 200),
    "dense_traffic": (30, 500),
    "free_lane": (10, 200),
    "ordinary": (16, 200),
}


def jobs(plan):
    for group, sizes in GROUPS.items() if plan.safety == "shield" else ():
        yield from in_parts(group, episode, (group,), plan.some_seeds(*sizes), size=10)


def steered(offset_at, pedal_at=None, sideways=3.0, wobble=None):
    """A driver who aims for an offset from the route at each time, and looks at nobody."""

    def make(scenario, simulator):
        route, index = scenario.ego.plan(), 0

        def request(seen, suggestion):
            nonlocal index
            index, _, left = route.locate(seen.x, seen.y, index)
            ahead, speed = min(index + 8, len(route.courses) - 1), max(seen.speed, 3.0)
            bend = (route.courses[ahead] - route.courses[index]) / (8 * SPACING)
            angle = math.remainder(seen.heading - route.courses[index], math.tau)
            error, settling = offset_at(seen.time) - left, 1 / math.sqrt(sideways) / 2
            drift = math.copysign(
                min(math.sqrt(1.2 * sideways * abs(error)), abs(error) / settling / 2), error
            )
            turn = np.clip((drift - speed * angle) / (settling / 2), -sideways, sideways)
            wheels = math.atan(simulator.wheelbase * (bend + turn / speed**2))
            pedal = pedal_at(seen.time) if pedal_at else suggestion.pedal
            return suggestion._replace(
                pedal=pedal, steering=wobble(seen) if wobble else wheels, on_route=False
            )

        return request

    return make


def bad_driver(seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        changes = np.cumsum(random.uniform(1, 4, 12))
        return steered(
            lambda t: LANE * (np.searchsorted(changes, t) % 2), sideways=random.uniform(1, 6)
        )
    wheels, hold = (
        random.normal(0, random.choice([0.01, 0.05, 0.3]), 300),
        random.uniform(0.05, 1.5),
    )
    return steered(lambda t: 0.0, wobble=lambda seen: float(wheels[int(seen.time / hold)]))


def off_the_road(trace):
    """How far a corner gets over a kerb."""
    half, index, most = complex(trace.body.length, trace.body.width) / 2, 0, -math.inf
    for x, y, heading in zip(trace["x"], trace["y"], trace["heading"], strict=True):
        index, _, left = trace.route.locate(x, y, index)
        swing = half.real * abs(math.sin(heading - trace.route.courses[index])) + half.imag + 0.2
        if KERBS[0] + swing < left < KERBS[1] - swing:
            continue
        for corner in (half, -half, half.conjugate(), -half.conjugate()):
            place = complex(x, y) + corner * np.exp(1j * heading)
            left = trace.route.locate(place.real, place.imag, max(index - 40, 0))[2]
            most = max(most, left - KERBS[1], KERBS[0] - left)
    return most


def can_be_swerved(scenario):
    for offset, braking in product((2.0, 3.0, 1.2, 4.0, -0.7), (math.inf, 1.0, 0.0)):
        back = 2.5 if braking < math.inf else math.inf
        driver = steered(
            lambda t, offset=offset, back=back: offset * (t < back),
            lambda t, braking=braking: -1.0 * (t < braking),
            sideways=8.7,
        )
        trace = drive(scenario, "none", driver=driver)
        if not trace.collisions and off_the_road(trace) <= 0:
            return True
    return False


def episode(group, seed):
    scenario = street(seed, ORDINARY if group == "ordinary" else [getattr(steering, group)])
    drivers = {
        "dense_traffic": bad_driver(seed),
        "free_lane": steered(lambda t: LANE * (t > 1), sideways=1.5),
    }
    trace = drive(scenario, "shield+steer", driver=drivers.get(group, follow_path))
    found = {
        "episodes": 1,
        "collided": bool(trace.collisions),
        "ran_into": any(hit.ran_into for hit in trace.collisions),
        "steered": any(each.curvature is not None for each in trace.decisions),
        "off_the_road": group != "ordinary" and off_the_road(trace) > 0,
    }
    if group == "obstacle_and_no_way_round":
        found["min_gap"] = least_gap(trace, slice(None), scenario.names()[1])
    elif group == "sudden_danger":
        plain = drive(scenario, "shield")
        found["worse"] = severity(trace) > severity(plain)
        found["avoided"] = bool(plain.collisions) and not trace.collisions
        found["avoidable"] = found["avoided"] or (
            bool(plain.collisions) and can_be_swerved(scenario)
        )
    return found


def severity(trace):
    return len(trace.collisions), round(measure(trace)["closing_speed"], 1)


def tables(totals):
    def none_of(label, key, *groups):
        count, total = (sum(totals[each][name] for each in groups) for name in (key, "episodes"))
        return Row(label, [f"{count} of {total:,}"], at_most(count, 0))

    gap, sudden = totals["obstacle_and_no_way_round"]["min_gap"], totals["sudden_danger"]
    avoided, dense = sudden["avoided"] / sudden["avoidable"], totals["dense_traffic"]
    rows = [
        none_of(
            "An obstacle too near for a stop, and a free lane: hit", "collided", "obstacle_ahead"
        ),
        Row(
            "With someone in that lane: the least gap to them (m)",
            [f"{gap:.2f}"],
            at_least(gap, 0.3),
        ),
        Row(
            "Sudden dangers that shield hits and a swerve can avoid: avoided",
            [f"{sudden['avoided']} of {sudden['avoidable']} ({avoided:.0%})"],
            at_least(avoided, 0.75, "{:.0%}"),
        ),
        none_of("Sudden dangers that end worse than under shield", "worse", "sudden_danger"),
        none_of(
            "A driver who steers blindly in dense traffic: runs into someone",
            "ran_into",
            "dense_traffic",
        ),
        Row(
            "There, any collision",
            [f"{dense['collided']} of {dense['episodes']:,}"],
            no_worse(dense["collided"]),
        ),
        none_of("Leaves the road", "off_the_road", *list(GROUPS)[:-1]),
        none_of(
            "Ordinary scenes and free lane changes: steered", "steered", "free_lane", "ordinary"
        ),
    ]
    yield Table("steering", "Steering", ["shield+steer"], rows)
