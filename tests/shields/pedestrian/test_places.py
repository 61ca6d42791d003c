import numpy as np
import pytest

from shields.pedestrian.choice import risk_at
from shields.pedestrian.places import possible_places


@pytest.mark.parametrize("side", [1, -1])
def test_they_reach_from_where_a_person_was_to_the_worst_place_by_now(side):
    seen = np.array([[0, 20, 5 * side, -2, -1.5 * side]], float)
    places = possible_places(seen, np.array([0.2]), 0.3, 1.0, 0.4, 0.1)
    room = 0.2 + 0.3 * 1.0
    assert places[:, 1].min() == pytest.approx(20 - 0.6 - room - 0.4)
    assert (places[:, 2].min(), places[:, 2].max()) == pytest.approx((5 - 0.45 - room - 0.1, 4.9))
    assert (places[:, 3:] == (-2, -1.5)).all()


def test_a_huge_uncertainty_takes_few_places():
    places = possible_places(np.array([[0.0, 20, 5, 0, 0]]), np.array([1e9]), 0.0, 1.0, 0.0, 0.0)
    assert len(places) < 100
    assert places[:, 2].min() == 0


def test_the_risk_between_two_pedals_is_interpolated():
    pedals, risks = np.array([-1.0, -0.5, 0, 1]), np.array([0.0, 0.1, 0.5, 0.6])
    for pedal in np.linspace(-1, 1, 11):
        assert risk_at(risks, pedals, pedal) == pytest.approx(np.interp(pedal, pedals, risks))
