"""Writes small OpenSCENARIO and OpenDRIVE files. Our car is 4 × 2 m, and so is each other car."""

import math
from pathlib import Path

from scenarios import SafetyLayers, body_in, find_scenario, run_episode

AXLE = 1.25  # from the reference point to the box's centre
LANE = 3.5


def tag(name_, /, *children, **attributes):
    written = "".join(
        f' {key}="{str(value).lower() if isinstance(value, bool) else value}"'
        for key, value in attributes.items()
    )
    return f"<{name_}{written}>{''.join(children)}</{name_}>\n"


def nest(path, /, *children, **attributes):
    """The attributes and children are those of the last element of the path."""
    *outer, last = path.split("/")
    inner = tag(last, *children, **attributes)
    for name in reversed(outer):
        inner = tag(name, inner)
    return inner


def lane(number, kind="driving", width=LANE, before=None, after=None, **cubic):
    links = [
        tag(name, id=other)
        for name, other in (("predecessor", before), ("successor", after))
        if other
    ]
    terms = {"b": 0, "c": 0, "d": 0} | cubic
    return tag(
        "lane", tag("link", *links), tag("width", sOffset=0, a=width, **terms), id=number, type=kind
    )


def section(left, right, s=0):
    return tag(
        "laneSection",
        tag("left", *left),
        nest("center/lane", id=0, type="none"),
        tag("right", *right),
        s=s,
    )


def geometry(length, shape="<line/>", s=0, x=0, y=0, hdg=0):
    return tag("geometry", shape, s=s, x=x, y=y, hdg=hdg, length=length)


STREET = section([lane(2, "sidewalk", 2), lane(1)], [lane(-1), lane(-2), lane(-3, "sidewalk", 2)])


def road(name, length, plan=None, lanes=STREET, links="", more="", junction=-1):
    parts = tag("link", links), tag("planView", plan or geometry(length)), more, tag("lanes", lanes)
    return tag("road", *parts, id=name, length=length, junction=junction, name="")


def opendrive(*parts):
    return tag("OpenDRIVE", tag("header", revMajor=1, revMinor=6), *parts)


def fork():
    """Road 0 ends at x = 100. Road 1 goes straight on, and road 2 comes down from the north."""
    two_way = section([lane(1)], [lane(-1)])

    def link(side, other, kind="road", **more):
        return tag(side, elementType=kind, elementId=other, **more)

    def connector(name, plan, length, goal, contact, after):
        links = link("predecessor", 0, contactPoint="end") + link(
            "successor", goal, contactPoint=contact
        )
        return road(
            name, length, plan, section([], [lane(-1, before=-1, after=after)]), links, junction=9
        )

    ways = [
        tag(
            "connection",
            tag("laneLink", **{"from": -1, "to": -1}),
            id=name,
            incomingRoad=0,
            connectingRoad=name,
            contactPoint="start",
        )
        for name in (4, 3)
    ]
    return opendrive(
        road(0, 100, lanes=two_way, links=link("successor", 9, "junction")),
        road(1, 200, geometry(200, x=110), two_way, link("predecessor", 9, "junction")),
        road(
            2,
            200,
            geometry(200, x=110, y=210, hdg=-math.pi / 2),
            two_way,
            link("successor", 9, "junction"),
        ),
        connector(3, geometry(10, x=100), 10, 1, "start", -1),
        connector(
            4, geometry(5 * math.pi, '<arc curvature="0.1"/>', x=100), 5 * math.pi, 2, "end", 1
        ),
        tag("junction", *ways, id=9),
    )


def box(length, width, height=1.5, x=AXLE):
    return tag(
        "BoundingBox",
        tag("Center", x=x, y=0, z=0),
        tag("Dimensions", length=length, width=width, height=height),
    )


def vehicle(name="car", length=4, width=2, category="car", more=""):
    return tag("Vehicle", more, box(length, width), name=name, vehicleCategory=category)


def person(height=1.8):
    return tag(
        "Pedestrian",
        box(0.5, 0.5, height, 0),
        name="walker",
        pedestrianCategory="pedestrian",
        mass=70,
    )


def at(s, lane=-1, offset=0, road=0, h=None):
    turned = "" if h is None else tag("Orientation", type="relative", h=h)
    return nest("Position/LanePosition", turned, roadId=road, laneId=lane, s=s, offset=offset)


def world(x, y, h=0):
    return nest("Position/WorldPosition", x=x, y=y, h=h)


def put(position):
    return nest("PrivateAction/TeleportAction", position)


def speed(value, shape="step", dimension="time", over=0, target=None):
    dynamics = tag(
        "SpeedActionDynamics", dynamicsShape=shape, dynamicsDimension=dimension, value=over
    )
    aim = tag("SpeedActionTarget", target or tag("AbsoluteTargetSpeed", value=value))
    return nest("PrivateAction/LongitudinalAction/SpeedAction", dynamics, aim)


def change_lane(to, shape="sinusoidal", dimension="time", over=2):
    dynamics = tag(
        "LaneChangeActionDynamics", dynamicsShape=shape, dynamicsDimension=dimension, value=over
    )
    return nest(
        "PrivateAction/LateralAction/LaneChangeAction",
        dynamics,
        nest("LaneChangeTarget/AbsoluteTargetLane", value=to),
    )


def follow(shape, timing="<None/>"):
    return nest(
        "PrivateAction/RoutingAction/FollowTrajectoryAction",
        nest("TrajectoryRef/Trajectory", tag("Shape", shape), name="way", closed=False),
        tag("TimeReference", timing),
        tag("TrajectoryFollowingMode", followingMode="position"),
    )


def polyline(*positions, times=()):
    stamps = [{"time": time} for time in times] or [{}] * len(positions)
    return tag(
        "Polyline",
        *(tag("Vertex", each, **stamp) for each, stamp in zip(positions, stamps, strict=True)),
    )


def condition(test, edge="none", delay=0, name="if"):
    return tag("Condition", test, name=name, conditionEdge=edge, delay=delay)


def after(time, **options):
    return condition(
        nest("ByValueCondition/SimulationTimeCondition", value=time, rule="greaterOrEqual"),
        **options,
    )


def when(test, who="Ego", **options):
    entities = tag(
        "TriggeringEntities", tag("EntityRef", entityRef=who), triggeringEntitiesRule="any"
    )
    return condition(tag("ByEntityCondition", entities, tag("EntityCondition", test)), **options)


def once(name, state, kind="event", **options):
    about = {"storyboardElementType": kind, "storyboardElementRef": name, "state": state}
    return condition(nest("ByValueCondition/StoryboardElementStateCondition", **about), **options)


def event(name, action, *conditions, priority="parallel", runs=1):
    trigger = nest("StartTrigger/ConditionGroup", *conditions) if conditions else ""
    return tag(
        "Event",
        tag("Action", action, name=f"{name} action"),
        trigger,
        name=name,
        priority=priority,
        maximumExecutionCount=runs,
    )


def act(actor, *events, more=""):
    actors = tag("Actors", tag("EntityRef", entityRef=actor), selectTriggeringEntities=False)
    group = tag(
        "ManeuverGroup",
        actors,
        tag("Maneuver", *events, name="moves"),
        name="group",
        maximumExecutionCount=1,
    )
    return tag("Act", group, more, name=f"{actor}'s act")


def parameter(name, value, *constraints, kind="double"):
    rules = [tag("ValueConstraint", rule=rule, value=limit) for rule, limit in constraints]
    group = tag("ConstraintGroup", *rules) if rules else ""
    return tag("ParameterDeclaration", group, name=name, parameterType=kind, value=value)


def openscenario(*parts, minor=2, description=""):
    header = tag("FileHeader", revMajor=1, revMinor=minor, description=description)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tag("OpenSCENARIO", header, *parts)


def write_scenario(
    starts,
    *acts,
    stop=None,
    things=None,
    parameters=(),
    roads=None,
    more="",
    file="test.xosc",
    **header,
):
    """`starts` has each entity's initial actions. By default, ours is in lane −1 at 10 m/s."""
    starts = {"Ego": put(at(10)) + speed(10)} | starts
    objects = [
        tag("ScenarioObject", (things or {}).get(name, vehicle()), name=name) for name in starts
    ]
    board = tag(
        "Storyboard",
        nest(
            "Init/Actions",
            *(
                tag("Private", actions, entityRef=name)
                for name, actions in starts.items()
                if actions
            ),
        ),
        tag("Story", *acts, name="story") if acts else "",
        tag("StopTrigger", tag("ConditionGroup", stop or after(5)) if stop != "" else ""),
    )
    path = Path(file)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name("road.xodr").write_text(roads or opendrive(road(0, 1000)))
    network = nest("RoadNetwork/LogicFile", filepath="road.xodr")
    path.write_text(
        openscenario(
            tag("ParameterDeclarations", *parameters),
            more,
            network,
            tag("Entities", *objects),
            board,
            **header,
        )
    )
    return str(path)


def write_variation(*distributions, file="varied.xosc", of="test.xosc"):
    Path(file).write_text(
        openscenario(
            tag(
                "ParameterValueDistribution",
                tag("ScenarioFile", filepath=of),
                tag("Deterministic", *distributions),
            )
        )
    )
    return file


def values(name, *choices):
    elements = [tag("Element", value=each) for each in choices]
    return tag(
        "DeterministicSingleParameterDistribution",
        tag("DistributionSet", *elements),
        parameterName=name,
    )


def steps(name, low, high, step):
    span = tag("DistributionRange", tag("Range", lowerLimit=low, upperLimit=high), stepWidth=step)
    return tag("DeterministicSingleParameterDistribution", span, parameterName=name)


def drive(file, simulator, safety="none", layers=None, **options):
    case = find_scenario(file)(0)
    layer = (layers or SafetyLayers()).make(safety, body_in(case, simulator))
    return run_episode(case, simulator, layer, **options)


def axle(trace, name, time):
    """Another car's reference point."""
    x, y, _, _, heading, *_ = trace.cars[round(time / 0.05), trace.car_names.index(name)]
    return complex(x - AXLE * math.cos(heading), y - AXLE * math.sin(heading))


def speeds(trace, name):
    return [math.hypot(*state[2:4]) for state in trace.cars[:, trace.car_names.index(name)]]
