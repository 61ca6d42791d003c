"""Roads against closed forms and against CARLA's own reading of the same file."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import fresnel

from scenarios.formats.opendrive.lane_line import Stretch, lane_line
from scenarios.formats.opendrive.line import clothoid
from scenarios.formats.opendrive.network import Spot, read_network
from shields import InputError
from tests.openscenario_files import LANE, fork, geometry, lane, opendrive, road, section, tag

pytestmark = pytest.mark.usefixtures("empty_folder")

SHAPES = {
    "line": "<line/>",
    "arc": '<arc curvature="-0.04"/>',
    "spiral": '<spiral curvStart="0.01" curvEnd="0.05"/>',
    "paramPoly3": tag(
        "paramPoly3", aU=0, bU=40, cU=0, dU=-0.4, aV=0, bV=0, cV=5, dV=0, pRange="normalized"
    ),
}


def network(text):
    Path("road.xodr").write_text(text)
    return read_network(Path("road.xodr").absolute())


def test_a_clothoid_is_fresnels_integral():
    rate, length = 0.002, 60
    scale = math.sqrt(math.pi / rate)
    sine, cosine = fresnel(length / scale)
    assert clothoid(0j, 0.0, (0.0, rate * length), length)[1][-1] == pytest.approx(
        scale * complex(cosine, sine), abs=1e-6
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_lane_centres_are_within_a_centimetre_of_carlas(shape):
    carla = pytest.importorskip("carla")
    lanes = tag("laneOffset", s=0, a=0.4, b=0.01, c=0, d=0)
    lanes += section([lane(1, b=0.02)], [lane(-1), lane(-2, width=3, c=0.001)])
    lanes += section([lane(1, width=3.9)], [lane(-1, b=-0.01), lane(-2, width=3.4)], s=20)
    text = opendrive(road(0, 40, geometry(40.02, SHAPES[shape], x=7, y=-3, hdg=0.6), lanes))
    ours, theirs = network(text).roads["0"], carla.Map("test", text)
    for s, number in zip(np.linspace(0.1, 39.9, 30).tolist(), [1, -1, -2] * 10, strict=True):
        place = theirs.get_waypoint_xodr(0, number, s).transform.location
        assert (
            abs(ours.line.at(s, ours.lane_centre(number, s))[0] - complex(place.x, -place.y)) < 0.01
        )


def test_a_poly3_is_measured_along_its_arc():
    length = (math.sqrt(2) + math.asinh(1)) * 10  # of y = x² / 40, up to x = 20
    line = (
        network(
            opendrive(road(0, length, geometry(length, '<poly3 a="0" b="0" c="0.025" d="0"/>')))
        )
        .roads["0"]
        .line
    )
    assert line.at(length)[:2] == pytest.approx((20 + 10j, math.pi / 4), abs=1e-3)


def test_a_point_is_found_again_on_its_road():
    roads = network(opendrive(road(0, 100, geometry(100, SHAPES["arc"]))))
    for s, t in [(0.3, -5), (50, 2), (99, -1.75)]:
        spot = roads.locate(roads.roads["0"].line.at(s, t)[0], 0.0)
        assert spot[1:] == pytest.approx((s, t), abs=1e-4)
    assert roads.locate(500j, 0.0) is None


def test_in_a_junction_the_heading_says_which_road():
    roads = network(fork())
    assert [roads.locate(104 - 1.3j, heading).road.id for heading in (0.0, 0.5)] == ["3", "4"]


@pytest.mark.parametrize(
    ("route", "end"), [((), 310 - 1.75j), ((("0", 1), ("4", 1), ("2", -1)), 111.75 + 210j)]
)
def test_a_lane_goes_straight_on_unless_a_route_turns(route, end):
    roads = network(fork())
    line = lane_line(roads, Stretch(roads.roads["0"], 0, -1, 1), route)
    assert line.points[-1] == pytest.approx(end, abs=1e-6)
    assert line.length == pytest.approx(300 + (11.75 * math.pi / 2 if route else 10), abs=0.01)


def test_the_shortest_route_may_end_against_a_roads_direction():
    roads = network(fork())
    assert roads.shortest_route(("0", 1), 5, Spot(roads.roads["2"], 50, 1)) == [
        ("0", 1),
        ("4", 1),
        ("2", -1),
    ]
    assert roads.shortest_route(("0", -1), 5, Spot(roads.roads["2"], 50, 1)) is None


@pytest.mark.parametrize(
    ("number", "direction", "kerbs"),
    [(-1, 1, (1.5, 1.5)), (-2, 1, (2.5, 0.5)), (1, -1, (2.5, 0.5))],
)
def test_the_kerbs_are_where_the_pavements_begin(number, direction, kerbs):
    roads = network(opendrive(road(0, 100)))
    line = lane_line(roads, Stretch(roads.roads["0"], 0, number, direction), ())
    assert (line.left_kerbs[9], line.right_kerbs[9]) == pytest.approx(LANE * np.array(kerbs))


def test_a_lane_offset_counts_only_from_its_start():
    lanes = tag("laneOffset", s=50, a=0, b=0.1, c=0, d=0) + section([], [lane(-1)])
    only = network(opendrive(road(0, 100, lanes=lanes))).roads["0"]
    assert [only.lane_centre(-1, s) for s in (10, 60)] == pytest.approx([-1.75, -0.75])


def test_a_direct_junction_leads_both_ways():
    links = [tag("laneLink", **{"from": number, "to": number}) for number in (-1, 1)]
    way = tag("connection", *links, id=0, incomingRoad=0, linkedRoad=1, contactPoint="start")
    first, second = (
        tag(side, elementType="junction", elementId=9) for side in ("successor", "predecessor")
    )
    roads = network(
        opendrive(
            road(0, 50, links=first),
            road(1, 50, geometry(50, x=50), links=second),
            tag("junction", way, id=9, type="direct"),
        )
    )
    assert lane_line(roads, Stretch(roads.roads["1"], 0, 1, -1), ()).points[-1] == pytest.approx(
        1.75j
    )


def test_a_lane_that_ends_leads_smoothly_into_its_neighbour():
    lanes = section([], [lane(-1, after=-1), lane(-2)]) + section([], [lane(-1, before=-1)], s=100)
    roads = network(opendrive(road(0, 200, lanes=lanes)))
    line = lane_line(roads, Stretch(roads.roads["0"], 0, -2, 1), ())
    assert line.points[[0, -1]] == pytest.approx([-5.25j, 200 - 1.75j])
    assert max(abs(cmath.phase(leg)) for leg in np.diff(line.points)) < 0.15


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (opendrive(road(0, 1e6)), "longer than the limit"),
        (opendrive(road(0, 9, lanes=section([], [lane(-2)]))), "count outwards"),
        (
            opendrive(road(0, 9, more=tag("objects", tag("object", type="barrier", s=4, t=-1)))),
            "<object> that stands in",
        ),
        (opendrive(road(0, 9, lanes=section([], [lane(-1)], s=1e9))), "outside its 9 m"),
        ("<html/>", "no OpenDRIVE"),
    ],
)
def test_a_bad_road_is_refused(text, words):
    with pytest.raises(InputError, match=rf"road.xodr: line \d+: .*{words}"):
        network(text)
