"""A driver who steers is guarded where the wheel points, and not only along the route."""

import pytest

from scenarios.episodes.drivers import Request
from scenarios.episodes.loop import Episode
from tests.builders import Watching, scenario, standing


def test_the_shield_brakes_for_someone_beside_the_route_whom_the_driver_steers_at(
    simulator, layers
):
    def first_decision(request):
        episode = Episode(scenario(8, standing(8.5, 5.5), kind="elder"), simulator)
        return episode.advance(request, layers.make("shield", episode.body))

    assert not first_decision(Request(0.2, 0.0)).intervened
    assert not first_decision(Request(0.2, -0.28, on_route=False)).intervened
    assert first_decision(Request(0.2, 0.28, on_route=False)).pedal < 0


@pytest.mark.parametrize("on_route", [True, False])
@pytest.mark.parametrize("delay", [0.0, 0.1])
def test_the_layer_is_told_whether_the_route_binds_the_driver(simulator, on_route, delay):
    episode, layer = Episode(scenario(8), simulator, delay), Watching()
    for _ in range(4):
        episode.advance(Request(0.0, 0.1, on_route), layer)
    assert [seen.may_leave_path for seen in layer.seen] == [not on_route] * 4
