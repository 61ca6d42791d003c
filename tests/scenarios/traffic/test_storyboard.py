"""Storyboards whose motion is known in closed form."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest

from scenarios import find_scenario, measure
from scenarios.episodes.courses import Request
from scenarios.episodes.loop import Episode
from shields import InputError
from tests.openscenario_files import (
    AXLE,
    LANE,
    act,
    after,
    at,
    axle,
    change_lane,
    condition,
    drive,
    event,
    follow,
    fork,
    geometry,
    lane,
    nest,
    once,
    opendrive,
    parameter,
    person,
    polyline,
    put,
    road,
    section,
    speed,
    speeds,
    tag,
    vehicle,
    when,
    world,
    write_scenario,
)

pytestmark = pytest.mark.usefixtures("empty_folder")

BESIDE = put(at(50, -2)) + speed(5)
BEND = opendrive(road(0, 300, geometry(300, '<arc curvature="0.02"/>')))


@pytest.fixture
def play(simulator, layers):
    def played(starts, *acts, safety="none", driving=None, **options):
        return drive(
            write_scenario(starts, *acts, **options), simulator, safety, layers, **(driving or {})
        )

    return played


def start_time(trace, name="B"):
    """When its speed first changes."""
    changes = np.flatnonzero(np.abs(np.diff(speeds(trace, name))) > 1e-6)
    return round(changes[0] * 0.05, 2) if len(changes) else None


def test_our_car_has_the_files_box_and_holds_its_speed(play):
    trace = play({}, things={"Ego": vehicle(length=5.5, width=2.2)}, stop=after(20))
    assert (trace.body.length, trace.body.width, trace["t"][-1]) == (5.5, 2.2, 20)
    assert (trace["x"][-1], trace["y"][-1]) == pytest.approx((10 + AXLE + 200, -LANE / 2), abs=0.1)


@pytest.mark.parametrize(
    ("dimension", "over"), [("time", 2), ("rate", 3), ("rate", -3), ("distance", 16)]
)
def test_a_linear_change_of_speed_takes_as_long_in_each_dimension(play, dimension, over):
    trace = play(
        {"B": BESIDE}, act("B", event("go", speed(11, "linear", dimension, over), after(1)))
    )
    assert speeds(trace, "B")[20:70:10] == pytest.approx([5, 6.5, 8, 9.5, 11])


@pytest.mark.parametrize("shape", ["linear", "cubic", "sinusoidal"])
def test_a_rate_is_the_peak_of_each_shape(play, shape):
    trace = play({"B": BESIDE}, act("B", event("go", speed(9, shape, "rate", 2))))
    assert np.diff(speeds(trace, "B")).max() / 0.05 == pytest.approx(2, rel=0.002)
    assert speeds(trace, "B")[-1] == pytest.approx(9)


def test_a_lane_change_is_a_half_cosine_and_keeps_the_speed_along_the_track(play):
    trace = play({"B": BESIDE}, act("B", event("over", change_lane(-1, over=4))))
    points = [axle(trace, "B", tick * 0.05) for tick in range(101)]
    assert [points[tick].imag for tick in (20, 80)] == pytest.approx(
        [-5.25 + 1.75 * (1 - math.cos(math.pi / 4)), -1.75]
    )
    assert np.abs(np.diff(points)) == pytest.approx(0.25)


def test_a_lane_offset_keeps_within_its_acceleration(play):
    dynamics = tag("LaneOffsetActionDynamics", dynamicsShape="sinusoidal", maxLateralAcc=0.5)
    swerve = nest(
        "PrivateAction/LateralAction/LaneOffsetAction",
        dynamics,
        nest("LaneOffsetTarget/AbsoluteTargetLaneOffset", value=1),
        continuous=False,
    )
    trace = play({"B": BESIDE}, act("B", event("swerve", swerve)))
    sideways = [axle(trace, "B", tick * 0.05).imag for tick in range(101)]
    assert (sideways[-1], np.abs(np.diff(sideways, 2)).max() / 0.05**2) == pytest.approx(
        (-4.25, 0.5), rel=0.002
    )


def test_the_outside_of_a_bend_is_longer(play):
    trace = play({"B": put(at(0, -2, offset=-1)) + speed(10)}, roads=BEND)
    radius = 50 + 5.25 + 1
    assert axle(trace, "B", 5) == pytest.approx(
        50j - 1j * cmath.rect(radius, 50 / radius), abs=0.005
    )


@pytest.mark.parametrize(
    ("position", "point", "heading"),
    [
        (at(30, 1, 0.5), 30 + 2.25j, math.pi),
        (nest("Position/RoadPosition", roadId=0, s=30, t=2), 30 + 2j, 0),
        (
            nest("Position/RelativeLanePosition", entityRef="Ego", dLane=1, ds=20, offset=0),
            30 + 1.75j,
            math.pi,
        ),
        (
            nest("Position/RelativeLanePosition", entityRef="Ego", dLane=-1, dsLane=20),
            30 - 5.25j,
            0,
        ),
        (nest("Position/RelativeRoadPosition", entityRef="Ego", ds=20, dt=-3), 30 - 4.75j, 0),
        (nest("Position/RelativeObjectPosition", entityRef="C", dx=4, dy=1), 69 + 34j, math.pi / 2),
        (
            nest(
                "Position/RelativeWorldPosition",
                tag("Orientation", type="absolute", h=1),
                entityRef="C",
                dx=4,
                dy=1,
            ),
            74 + 31j,
            1,
        ),
        (
            nest(
                "Position/TrajectoryPosition",
                nest("TrajectoryRef/Trajectory/Shape", polyline(world(0, 9), world(0, 99))),
                s=5,
                t=1,
            ),
            -1 + 14j,
            math.pi / 2,
        ),
    ],
)
def test_each_kind_of_position(play, position, point, heading):
    trace = play({"B": put(position), "C": put(world(70, 30, math.pi / 2))}, stop=after(0.1))
    assert axle(trace, "B", 0) == pytest.approx(point, abs=1e-6)
    assert cmath.rect(1, trace.cars[0, 0, 4]) == pytest.approx(cmath.rect(1, heading))


ROUTE = tag(
    "Route",
    *(tag("Waypoint", each, routeStrategy="shortest") for each in (at(0), at(0, 1, road=2))),
    name="left",
    closed=False,
)
TURNING = {
    "a route": nest("PrivateAction/RoutingAction/AssignRouteAction", ROUTE),
    "a goal": nest("PrivateAction/RoutingAction/AcquirePositionAction", at(0, 1, road=2)),
}


@pytest.mark.parametrize("by", TURNING)
def test_our_car_turns_where_the_file_sends_it(play, by):
    trace = play({"Ego": TURNING[by] + put(at(80)) + speed(5)}, roads=fork(), stop=after(10))
    beyond = 50 - 20 - 11.75 * math.pi / 2
    assert (trace["x"][-1], trace["y"][-1]) == pytest.approx((111.75, 10 + beyond + AXLE), abs=0.1)


def test_a_route_position_keeps_its_side_on_a_road_that_runs_the_other_way(play):
    where = nest(
        "InRoutePosition/FromLaneCoordinates",
        pathS=100 + 5 * math.pi + 30,
        laneId=-1,
        laneOffset=-1,
    )
    trace = play(
        {"B": put(nest("Position/RoutePosition", tag("RouteRef", ROUTE), where))}, roads=fork()
    )
    assert axle(trace, "B", 0) == pytest.approx(112.75 + 40j)


QUARTER = 10 * math.pi
WEIGHTED = zip((50j, 20 + 50j, 20 + 70j), (1, math.sqrt(0.5), 1), strict=True)
ARCS = {
    "Clothoid": tag("Clothoid", world(0, 50), curvature=0.05, curvaturePrime=0, length=QUARTER),
    "ClothoidSpline": tag(
        "ClothoidSpline",
        *(
            tag(
                "ClothoidSplineSegment",
                start,
                curvatureStart=0.05,
                curvatureEnd=0.05,
                length=QUARTER / 2,
            )
            for start in (nest("PositionStart/WorldPosition", x=0, y=50), "")
        ),
    ),
    "Nurbs": tag(
        "Nurbs",
        *(
            tag("ControlPoint", world(point.real, point.imag), weight=weight)
            for point, weight in WEIGHTED
        ),
        *(tag("Knot", value=value) for value in (0, 0, 0, 1, 1, 1)),
        order=3,
    ),
}


@pytest.mark.parametrize("shape", ARCS)
def test_a_quarter_circle_in_each_shape(play, shape):
    trace = play({"B": follow(ARCS[shape]) + speed(6)})
    assert axle(trace, "B", 5) == pytest.approx(70j - 1j * cmath.rect(20, 1.5), abs=0.005)


def test_a_timed_polyline_is_at_each_vertex_on_time_and_may_wait(play):
    way = polyline(world(60, -9), world(60, -6), world(60, -6), world(64, -3), times=(0, 1, 2, 3))
    timing = tag("Timing", domainAbsoluteRelative="relative", scale=1, offset=0)
    trace = play(
        {"B": put(world(60, -9))},
        act("B", event("walk", follow(way, timing), after(1))),
        things={"B": person(1.2)},
    )
    assert trace.kinds == ("child",)
    assert trace.people[20:101:20, 0] @ (1, 1j) == pytest.approx(
        [60 - 9j, 60 - 6j, 60 - 6j, 64 - 3j, 68 + 0j]
    )


def synchronize(final):
    goals = [
        nest(f"{name}/LanePosition", roadId=0, laneId=lane, s=s)
        for name, lane, s in (("TargetPositionMaster", -1, 90), ("TargetPosition", -2, 200))
    ]
    return nest("PrivateAction/SynchronizeAction", *goals, final, masterEntityRef="Ego")


@pytest.mark.parametrize("start", [100, 160, 185])
@pytest.mark.parametrize(
    "steady",
    ["", tag("TargetDistanceSteadyState", distance=10), tag("TargetTimeSteadyState", time=2)],
)
def test_a_synchronised_car_arrives_with_ours_at_its_final_speed(play, start, steady):
    slowing = act("Ego", event("slow", speed(8, "linear", "time", 2), after(1)))
    tied = act("B", event("tie", synchronize(nest("FinalSpeed/AbsoluteSpeed", steady, value=5))))
    trace = play({"B": put(at(start, -2))}, slowing, tied, stop=after(11))
    arrival = np.interp(90 + AXLE, trace["x"], trace["t"])
    assert np.interp(arrival, trace["t"], trace.cars[:, 0, 0]) == pytest.approx(200 + AXLE, abs=0.1)
    since = round((arrival - 1.9 * bool(steady)) / 0.05) + 1
    assert speeds(trace, "B")[since:] == pytest.approx([5] * (221 - since), abs=0.01)


@pytest.mark.parametrize(
    "constraints", ["", tag("DynamicConstraints", maxAcceleration=3, maxDeceleration=3)]
)
def test_a_car_keeps_a_time_gap_between_the_bumpers(play, constraints):
    keep = nest(
        "PrivateAction/LongitudinalAction/LongitudinalDistanceAction",
        constraints,
        entityRef="Ego",
        timeGap=2,
        freespace=True,
        continuous=True,
        displacement="leadingReferencedEntity",
    )
    trace = play({"B": put(at(50)) + speed(10) + keep}, stop=after(15))
    gaps = trace.cars[:, 0, 0] - trace["x"] - 4
    assert gaps[[0, -1]] == pytest.approx([36 if constraints else 20, 20], abs=0.1)
    if constraints:
        assert np.abs(np.diff(speeds(trace, "B"))).max() <= 3 * 0.05 + 1e-9


def test_a_car_moves_to_a_lateral_distance(play):
    beside = nest(
        "PrivateAction/LateralAction/LateralDistanceAction",
        entityRef="Ego",
        distance=0.5,
        freespace=True,
        continuous=False,
    )
    assert axle(play({"B": BESIDE + beside}), "B", 1).imag == pytest.approx(-1.75 - 2.5)


def test_a_speed_profile_is_linear_between_its_entries(play):
    entries = [tag("SpeedProfileEntry", time=time, speed=value) for time, value in ((1, 7), (2, 3))]
    profile = nest(
        "PrivateAction/LongitudinalAction/SpeedProfileAction", *entries, followingMode="position"
    )
    assert speeds(play({"B": BESIDE}, act("B", event("go", profile))), "B")[
        10:80:20
    ] == pytest.approx([6, 6, 4, 3])


# Ours is at 10 + 10 t. B is a lane further right, at 50.2 + 5 t.
OF_B = {"entityRef": "B", "rule": "lessThan", "relativeDistanceType": "longitudinal"}
TIMES = [
    (when(tag("RelativeDistanceCondition", value=25.1, freespace=False, **OF_B)), 3.05),
    (
        when(
            tag(
                "RelativeDistanceCondition",
                value=25.1,
                freespace=True,
                coordinateSystem="road",
                **OF_B,
            )
        ),
        2.25,
    ),
    (when(tag("RelativeDistanceCondition", value=0, freespace=True, **OF_B)), 7.25),
    (when(tag("TimeHeadwayCondition", value=3.01, freespace=False, **OF_B)), 2.05),
    (
        when(
            tag(
                "TimeToCollisionCondition",
                nest("TimeToCollisionConditionTarget/EntityRef", entityRef="B"),
                value=4.02,
                freespace=False,
                rule="lessThan",
                relativeDistanceType="longitudinal",
            )
        ),
        4.05,
    ),
    (
        when(
            tag("DistanceCondition", world(60, 3.25), value=13.2, freespace=False, rule="lessThan")
        ),
        3.8,
    ),
    (when(tag("ReachPositionCondition", at(40.2), tolerance=0.01)), 3.05),
    (when(tag("TraveledDistanceCondition", value=12.1), who="B"), 2.45),
    (when(tag("RelativeSpeedCondition", value=4, rule="greaterThan", entityRef="B"), delay=1), 1),
    (when(tag("SpeedCondition", value=9, rule="greaterThan"), edge="rising"), None),
    (when(tag("StandStillCondition", duration=1), who="C"), 1),
    (when(tag("OffroadCondition", duration=2), who="C"), 2),
    (
        when(
            tag("AngleCondition", angleType="heading", angle=-2 * math.pi + 1, angleTolerance=0.01),
            who="C",
        ),
        0,
    ),
    (when(tag("CollisionCondition", tag("EntityRef", entityRef="D"))), 5.65),
    (
        condition(
            nest("ByValueCondition/SimulationTimeCondition", value=2, rule="lessThan"),
            edge="falling",
            delay=0.5,
        ),
        2.5,
    ),
    (
        when(
            tag(
                "TimeToCollisionCondition",
                nest("TimeToCollisionConditionTarget/EntityRef", entityRef="B"),
                value=9,
                freespace=False,
                rule="lessThan",
                relativeDistanceType="lateral",
            )
        ),
        None,
    ),
    (
        when(
            tag(
                "RelativeSpeedCondition",
                value=-8,
                rule="lessThan",
                entityRef="Ego",
                direction="longitudinal",
            ),
            who="C",
        ),
        None,
    ),
    (after(2, name="criteria_of_mine"), 2),
    (after(0, edge="rising"), 0),
    (after(1) + after(2), 2),
]


@pytest.mark.parametrize(("conditions", "time"), TIMES)
def test_each_condition_fires_on_time(play, conditions, time):
    starts = {"B": put(at(50.2, -2)) + speed(5), "C": put(world(0, 40, 1)), "D": put(at(70.3))}
    assert (
        start_time(play(starts, act("B", event("go", speed(6), conditions)), stop=after(8))) == time
    )


@pytest.mark.parametrize(
    ("priority", "final", "lane"),
    [("parallel", 9, -1.75), ("override", 6, -1.75), ("skip", 9, -5.25)],
)
def test_priority_says_what_becomes_of_a_running_event(play, priority, final, lane):
    events = (
        event("faster", speed(9, "linear", "time", 4)),
        event("over", change_lane(-1), after(1, edge="rising"), priority=priority),
    )
    trace = play({"B": BESIDE}, act("B", *events))
    assert (speeds(trace, "B")[-1], axle(trace, "B", 5).imag) == pytest.approx((final, lane))


def test_events_chain_by_their_states_and_may_run_again(play):
    more = tag(
        "RelativeTargetSpeed",
        entityRef="B",
        value=1,
        speedTargetValueType="delta",
        continuous=False,
    )
    events = (
        event("up", speed(0, "linear", "time", 1, more), runs=3),
        event("halt", speed(0), once("up", "completeState", delay=1)),
    )
    found = speeds(play({"B": BESIDE}, act("B", *events)), "B")
    assert (found[80], found[-1]) == pytest.approx((8, 0))


def test_an_acts_stop_trigger_ends_its_actions(play):
    ramp = act(
        "B",
        event("go", speed(15, "linear", "rate", 1)),
        more=nest("StopTrigger/ConditionGroup", after(2)),
    )
    assert speeds(play({"B": BESIDE}, ramp), "B")[-1] == pytest.approx(7)


def test_a_variable_can_stop_the_storyboard(play):
    count = nest(
        "GlobalAction/VariableAction",
        nest("ModifyAction/Rule/AddValue", value=2),
        variableRef="count",
    )
    declared = nest(
        "VariableDeclarations/VariableDeclaration", name="count", variableType="int", value=0
    )
    stop = condition(
        nest("ByValueCondition/VariableCondition", variableRef="count", rule="equalTo", value=22)
    )
    assert (
        play({}, act("Ego", event("add", count, runs=99)), more=declared, stop=stop)["t"][-1] == 0.5
    )


def test_entities_come_and_go_and_a_jump_past_our_car_is_no_collision(play):
    def change(name, how):
        return nest("GlobalAction/EntityAction", how, entityRef=name)

    events = [
        event("add", change("B", tag("AddEntityAction", at(2))), after(1)),
        event("jump", put(at(200)), after(2)),
        event("delete", change("B", "<DeleteEntityAction/>"), after(3)),
    ]
    trace = play({"B": ""}, act("B", *events))
    assert np.isfinite(trace.cars[:, 0, 0]).tolist() == [
        20 <= tick < 60 and tick != 40 for tick in range(101)
    ]
    assert (trace.collisions, axle(trace, "B", 2.5)) == ((), pytest.approx(200 - 1.75j))


@pytest.mark.parametrize(("safety", "hits"), [("none", 1), ("shield", 0)])
def test_our_car_reverses_and_is_guarded_behind(play, safety, hits):
    trace = play(
        {"Ego": put(at(50)) + speed(-2), "B": put(at(40))},
        things={"B": person()},
        safety=safety,
        stop=after(8),
    )
    assert measure(trace)["ran_into"] == hits
    if hits:
        assert trace.collisions[0].time == pytest.approx((10 - 0.75 - 0.3) / 2, abs=0.06)


def test_our_car_changes_lane_and_the_shield_is_told_in_advance(play):
    over = act("Ego", event("over", change_lane(-2, over=3), after(0.5)))
    trace = play({"B": put(at(52))}, over, safety="shield", stop=after(6))
    assert (trace["y"][-1], trace.collisions) == (pytest.approx(-5.25), ())
    assert trace["speed"].min() > 9


@pytest.mark.parametrize("way", ["", follow(polyline(at(10), at(200)))])
def test_the_layer_is_told_the_kerbs_on_a_lane_and_on_a_trajectory(simulator, way):
    case = find_scenario(write_scenario({"Ego": put(at(10)) + way + speed(9)}))(0)
    road = Episode(case, simulator).seen.road
    assert (road.left[9], road.right[9]) == pytest.approx((1.5 * LANE, 1.5 * LANE))


def test_an_action_that_another_takes_over_stops_and_does_not_end(play):
    events = event("slow", speed(0, "linear", "time", 9)), event("hold", speed(5), after(1))
    for state, time in (("stopTransition", 1.05), ("endTransition", None)):
        follower = act("C", event("go", speed(1), once("slow action", state, "action")))
        assert (
            start_time(play({"B": BESIDE, "C": put(at(99, 1))}, act("B", *events), follower), "C")
            == time
        )


def test_a_driver_who_steers_leaves_the_files_line(play, simulator):
    trace = play(
        {},
        driving={
            "driver": lambda *_: lambda seen, suggestion: Request(suggestion.pedal, 0.05, False)
        },
    )
    slip = math.atan(math.tan(0.05) / 2)
    assert trace["heading"][-1] == pytest.approx(
        50 * math.sin(slip) / (simulator.wheelbase / 2), rel=0.01
    )


def test_the_reference_car_feels_the_roads_slope(play):
    uphill = opendrive(
        road(0, 1000, more=nest("elevationProfile/elevation", s=0, a=0, b=0.1, c=0, d=0))
    )
    more_throttle = play({}, roads=uphill)["applied_pedal"][-1] - play({})["applied_pedal"][-1]
    assert more_throttle == pytest.approx(1500 * 9.81 * math.sin(math.atan(0.1)) / 4500, rel=0.02)


def test_a_file_for_scenario_runner_is_left_handed_and_remembers_its_conditions(play):
    score = condition(
        nest("ByValueCondition/ParameterCondition", parameterRef="", value="", rule="lessThan"),
        name="criteria_CollisionTest",
    )
    start = (
        condition(
            nest("ByValueCondition/SimulationTimeCondition", value=0, rule="equalTo"), edge="rising"
        ),
        after(2, edge="rising"),
    )
    with pytest.warns(UserWarning, match="aims for 30 km/h"):
        trace = play(
            {"Ego": put(at(10)), "B": put(world(50, 5.25))},
            act("B", event("go", speed(4, over=3), *start)),
            stop=score,
            description="CARLA:test",
        )
    assert (trace["t"][-1], axle(trace, "B", 5)) == pytest.approx((5, 62 - 5.25j))


def test_a_stop_trigger_that_the_shield_prevents_is_no_fault_of_the_file(play):
    crash = when(tag("CollisionCondition", tag("EntityRef", entityRef="B")))
    never = condition(
        nest("ByValueCondition/ParameterCondition", parameterRef="x", rule="equalTo", value=2)
    )
    unused = act("B", event("halt", speed(0), never))
    trace = play(
        {"B": put(at(60)) + speed(5)},
        unused,
        stop=crash,
        safety="shield",
        parameters=[parameter("x", 1)],
    )
    assert (trace.ending, trace.collisions) == ("held back", ())
    assert trace["t"][-1] < 60


def test_an_initial_speed_leaves_a_timed_trajectory_alone_which_may_lead_backwards(play):
    way = polyline(world(50, -9, 0.001), world(40, -9, 0.001), times=(0, 2))
    timing = tag("Timing", domainAbsoluteRelative="absolute", scale=1, offset=0)
    trace = play({"B": follow(way, timing) + speed(3)})
    assert [axle(trace, "B", time).real for time in (2, 4)] == pytest.approx([40, 30], abs=0.01)


def keep_distance(**options):
    return nest(
        "PrivateAction/LongitudinalAction/LongitudinalDistanceAction",
        distance=10,
        freespace=True,
        continuous=True,
        **options,
    )


def test_only_its_fmu_moves_our_car_once_it_is_placed(play):
    halt = act("B", event("halt", speed(0), after(1)))
    trace = play(
        {"Ego": put(at(10)) + keep_distance(entityRef="B"), "B": put(at(50)) + speed(15)}, halt
    )
    assert trace["x"][0] == pytest.approx(50 - 14 + AXLE)
    assert np.diff(trace["x"]) == pytest.approx(
        (trace["speed"][1:] + trace["speed"][:-1]) / 40, abs=0.01
    )
    assert trace.collisions


@pytest.mark.parametrize("system", ["road", "lane"])
def test_a_distance_on_a_ring_is_not_a_lap_off(play, system):
    length, link = (
        100 * math.pi,
        tag("successor", elementType="road", elementId=0, contactPoint="start"),
    )
    ring = opendrive(road(0, length, geometry(length, '<arc curvature="0.02"/>'), links=link))
    following = put(at(length - 50, -2)) + keep_distance(entityRef="C", coordinateSystem=system)
    trace = play(
        {"B": following, "C": put(at(length - 30, -2)) + speed(10)}, roads=ring, stop=after(8)
    )
    assert speeds(trace, "B")[1:] == pytest.approx([10] * 160, abs=0.1)


def test_a_route_that_comes_during_a_lane_change_is_followed(play):
    events = event("over", change_lane(-1, over=3)), event("route", TURNING["a route"], after(1))
    trace = play(
        {"B": put(at(60, offset=1)) + speed(10)}, act("B", *events), roads=fork(), stop=after(8)
    )
    assert axle(trace, "B", 8).real == pytest.approx(111.75)


def test_a_goal_in_the_next_lane_is_reached_by_passing_it(play):
    goal = nest("PrivateAction/RoutingAction/AcquirePositionAction", at(80, -1))
    assert play({"B": BESIDE}, act("B", event("go", goal)), stop="")["t"][-1] == pytest.approx(
        5.5, abs=0.6
    )


def test_a_relative_lane_counts_from_the_entitys_own_even_on_the_pavement(play):
    beside = nest("Position/RelativeLanePosition", entityRef="C", dLane=0, ds=9)
    trace = play({"B": put(beside), "C": put(at(50, -3))}, things={"C": person()})
    assert axle(trace, "B", 0) == pytest.approx(59 - 8j)


def test_a_car_that_starts_where_its_lane_ends_settles_in_the_middle_of_the_next(play):
    lanes = section([], [lane(-1, after=-1), lane(-2)]) + section([], [lane(-1)], s=100)
    trace = play({"B": put(at(80, -2)) + speed(10)}, roads=opendrive(road(0, 900, lanes=lanes)))
    assert [axle(trace, "B", time).imag for time in (0, 5)] == pytest.approx(
        [-5.25, -1.75], abs=0.02
    )


def test_an_event_that_may_run_no_times_does_not(play):
    assert start_time(play({"B": BESIDE}, act("B", event("go", speed(9), runs=0)))) is None


NEVER = after(1e3)
CONTROLLED = vehicle() + nest(
    "ObjectController/Controller/Properties/Property", name="esminiController", value="ACC"
)
ICE = nest("GlobalAction/EnvironmentAction/Environment/RoadCondition", frictionScaleFactor=0.2)


@pytest.mark.parametrize(
    ("acts", "options", "element", "words"),
    [
        (
            [act("B", event("x", nest("GlobalAction/TrafficAction"), NEVER))],
            {},
            "TrafficAction",
            "not supported",
        ),
        (
            [act("B", event("x", tag("UserDefinedAction"), NEVER))],
            {},
            "UserDefinedAction",
            "not supported",
        ),
        (
            [act("B", event("x", put(nest("Position/GeoPosition")), NEVER))],
            {},
            "GeoPosition",
            "not supported",
        ),
        (
            [act("B", event("x", speed(1), when(tag("RelativeClearanceCondition"))))],
            {},
            "RelativeClearanceCondition",
            "not supported",
        ),
        (
            [
                act(
                    "B",
                    event(
                        "x", speed(1).replace("<SpeedActionTarget", "<Wobble/><SpeedActionTarget")
                    ),
                )
            ],
            {},
            "Wobble",
            "not supported",
        ),
        (
            [act("B", event("x", put(at(9, offset=1).replace("offset", "ofset"))))],
            {},
            'LanePosition roadId="0" laneId="-1" s="9"',
            "attribute 'ofset'",
        ),
        ([act("B", event("x", ICE))], {}, "RoadCondition", "frictionScaleFactor"),
        ([], {"things": {"B": CONTROLLED}}, "Controller", "who is not our car"),
        (
            [act("B", event("x", speed(1), once("y", "endTransition")))],
            {},
            "StoryboardElementStateCondition",
            "name 'y'",
        ),
        ([act("B", event("x", change_lane(-7)))], {}, "AbsoluteTargetLane", "no lane -7"),
        (
            [act("B", event("x", put(at(4000))))],
            {},
            'LanePosition roadId="0" laneId="-1" s="4000"',
            "1000 m long",
        ),
        ([act("Ego", event("x", put(at(400)), after(1)))], {}, "Storyboard", "teleports our car"),
        ([act("Ego", event("x", speed(1e8)))], {}, "Storyboard", "the limit is 100"),
        ([], {"stop": ""}, "Storyboard", "endless"),
        ([], {"stop": after(1e6)}, "StopTrigger", "limit of 3,600 s"),
        (
            [],
            {"stop": when(tag("SpeedCondition", value=99, rule="greaterThan"))},
            "Storyboard",
            "seems endless",
        ),
    ],
)
def test_what_cannot_be_played_is_refused_by_name_and_line(play, acts, options, element, words):
    with pytest.raises(InputError) as refusal:
        play({"B": BESIDE}, *acts, **options)
    line = Path("test.xosc").read_text().split(f"<{element}")[0].count("\n") + 1
    assert f"test.xosc: line {line}: <{element.split()[0]}>" in str(refusal.value)
    assert words in str(refusal.value)
