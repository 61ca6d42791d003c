import os
import re
import resource
import zipfile

import numpy as np
import pytest

from fmu_abstraction import ReferenceCar, SamplingPlan, VehicleFmu, sample_car
from fmu_abstraction.reference_car.build import reference_car_file
from fmu_abstraction.sampling.probes import take_probes
from fmu_abstraction.vehicle import Experiment
from shields import InputError, SimulationError
from tests.fmus.builder import build_car

pytestmark = pytest.mark.usefixtures("leaves_nothing")

PLAN = SamplingPlan(samples=20, top_speed=6)


@pytest.mark.parametrize("workers", [1, 3])
def test_any_number_of_workers_gives_the_model_sampled_in_process(workers):
    with VehicleFmu(reference_car_file(), workers=workers) as vehicle, ReferenceCar() as inside:
        assert sample_car(vehicle, PLAN)[0].drives_like(sample_car(inside, PLAN)[0])


@pytest.mark.parametrize(
    ("options", "what"),
    [
        ({"FAULT": "CRASH"}, "crashed with SIGSEGV"),
        ({"FAULT": "HANG"}, "hung"),
        ({"FAULT": "NOT_A_NUMBER"}, "returned NaN for 'x'"),
        ({"FAULT": "REFUSE"}, "the brake is too hot"),
        ({"FAULT": "TERMINATE", "version": 3}, "ended the simulation"),
    ],
)
def test_a_failure_names_its_probe_and_the_rest_resumes(tmp_path, monkeypatch, options, what):
    timeout = 1 if what == "hung" else 10
    path = build_car(tmp_path, ("top_speed", f"timeout = {timeout}\ntop_speed"), **options)
    with VehicleFmu(path) as vehicle, pytest.raises(SimulationError, match=what) as failure:
        take_probes(vehicle, PLAN)
    pattern = r"at speed (\S+) m/s with pedal (\S+)\. (\d+) of 1,120"
    speed, pedal, kept = map(float, re.search(pattern, str(failure.value)).groups())
    assert 3.2 <= speed <= 3.3 + 0.7 * 6 * 0.5
    assert -0.7 <= pedal <= -0.4
    assert kept > 400

    monkeypatch.setenv("VEHICLE_IS_MENDED", "1")
    with VehicleFmu(path) as vehicle:
        with pytest.warns(UserWarning, match=f"resuming after {kept:.0f} finished"):
            resumed = take_probes(vehicle, PLAN)
        assert np.array_equal(resumed.delta_position, take_probes(vehicle, PLAN).delta_position)


def test_a_crash_while_driving_is_an_error_and_the_next_run_works(tmp_path):
    with VehicleFmu(build_car(tmp_path, FAULT="CRASH")) as vehicle:
        vehicle.start(3.25)
        with pytest.raises(SimulationError, match="crashed"):
            vehicle.drive(-0.5)
        assert vehicle.probe(1.0, 0.0, 0.5) == pytest.approx((1.0, 0.5, 0.0))


def test_an_interruption_keeps_what_is_finished(tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    plan = SamplingPlan(samples=60, top_speed=6)
    with VehicleFmu(build_car(tmp_path, model_exchange=True)) as vehicle:
        with pytest.raises(KeyboardInterrupt):
            take_probes(vehicle, plan, interrupt)
        with pytest.warns(UserWarning, match="resuming"):
            assert np.isfinite(take_probes(vehicle, plan).delta_speed).all()


def test_a_worker_that_was_interrupted_while_idle_starts_afresh(tmp_path):
    with VehicleFmu(build_car(tmp_path)) as vehicle:
        plan = SamplingPlan(samples=10, top_speed=2)
        before = take_probes(vehicle, plan).delta_speed
        for worker in vehicle._workers:
            worker.kill()
        assert np.array_equal(take_probes(vehicle, plan).delta_speed, before)


def start_and_tell(vehicle, speed):
    vehicle.start(speed)
    return os.getpid(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, 0


def test_processes_are_recycled_before_a_leak_adds_up(tmp_path):
    with VehicleFmu(build_car(tmp_path, LEAK=2**20)) as vehicle:
        processes, peaks, _ = vehicle.repeat(Experiment(start_and_tell, ""), np.ones((640, 1))).T
    assert os.getpid() not in processes
    assert len(set(processes)) == 32
    assert peaks[-1] < 1.1 * peaks[19]


@pytest.mark.parametrize("name", ["../evil", "/tmp/evil", "a/../../evil", "..\\evil", "C:\\evil"])
def test_refuses_an_archive_that_escapes_its_folder(tmp_path, name):
    path = build_car(tmp_path)
    with zipfile.ZipFile(tmp_path / "vehicle.fmu", "a") as archive:
        archive.writestr(name, "")
    with pytest.raises(InputError, match="escapes"):
        VehicleFmu(path)


def test_refuses_an_archive_that_unpacks_too_far(tmp_path):
    path = build_car(tmp_path)
    with zipfile.ZipFile(tmp_path / "vehicle.fmu", "a") as archive:
        archive.writestr("resources/big", "")
        archive.getinfo("resources/big").file_size = 2**30
    with pytest.raises(InputError, match="limit of 1 GB"):
        VehicleFmu(path)
