import pytest

from fmu_abstraction import ReferenceCar
from shields.pedal_map import PedalMap


@pytest.mark.parametrize("pedal", [-1, -0.5, -0.2, 0, 0.3, 1])
def test_it_gives_the_fmus_steady_acceleration_and_reads_both_ways(car, pedal):
    with ReferenceCar() as vehicle:
        vehicle.start(15.0)
        state = vehicle.drive(pedal, steps=16)
    pedal_map = PedalMap(car)
    acceleration = pedal_map.acceleration(pedal, state.speed)
    assert acceleration == pytest.approx(state.acceleration, rel=0.04, abs=0.1)
    assert pedal_map.pedal(acceleration, state.speed) == pytest.approx(pedal)
