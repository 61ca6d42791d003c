"""A user's FMU, as its car file describes it. Its code runs only in worker processes."""

import hashlib
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path

from fmu_abstraction.fmi.car_file import CarFile
from fmu_abstraction.fmi.handling import Examination
from fmu_abstraction.fmi.package import Package
from fmu_abstraction.fmi.units import declared_unit
from fmu_abstraction.fmi.wired_car import WiredCar
from fmu_abstraction.fmi.wiring import wire
from fmu_abstraction.fmi.workers.batches import Batches
from fmu_abstraction.fmi.workers.process import Worker
from fmu_abstraction.sanity import check_behaviour, suitable_time_step
from fmu_abstraction.vehicle import PROBE, Experiment, Vehicle, VehicleState
from shields.arrays import Floats, Progress, no_progress
from shields.car_model import CarModel
from shields.cores import worker_count
from shields.errors import InputError, SimulationError
from shields.layer import CarBody
from shields.storage.cache import cache_path
from shields.storage.documents import read_toml, validate
from shields.storage.files import StrPath

_RUNS_PER_PROCESS = 100
_PATIENCE = 2.0  # min


class VehicleFmu(Vehicle):
    """Opens a car file and checks its FMU; what looks odd becomes a warning. Close it after use.

    Args:
        car_file: The TOML file that names the FMU and its variables.
        workers: How many processes sampling uses; by default one per core.

    Raises:
        InputError: The car file or the FMU is faulty, or it does not behave like a car.
        SimulationError: The FMU crashed, hung or refused to run.
    """

    def __init__(self, car_file: StrPath, *, workers: int | None = None) -> None:
        self._path, count = Path(car_file), worker_count(workers)
        if self._path.suffix.lower() == ".fmu":
            raise InputError(f"{car_file}: expected a car file; 'roadshield inspect' writes one")
        car = validate(CarFile, read_toml(car_file), car_file)
        self.fmu = self._path.parent / car.fmu.replace("\\", "/")
        package = Package(self.fmu, car.interface)
        wiring = wire(car, package.description, self._path)
        self.name = car.name or package.description.modelName or self.fmu.stem
        self.body, self.wheelbase = CarBody(car.length, car.width), wiring.wheelbase
        self.top_speed, self.steers = car.top_speed, bool(wiring.steering)
        self._runs = 0
        with ExitStack() as resources:
            library = resources.enter_context(package.unpacked())
            self._workers = [Worker(library, wiring, car.timeout) for _ in range(count)]
            for worker in self._workers:
                resources.callback(worker.close)
            examination = Examination(self._workers[0], package, wiring, car.top_speed)
            with self._named(", while it was being checked"):
                self._handling = examination.find_handling(car.step)
            try:
                remarks = check_behaviour(self, bool(wiring.steering), self.wheelbase)
            except InputError as error:
                raise InputError(f"{self._path}: {error}") from None
            self.latency = self._handling.latency
            self.time_step = suitable_time_step(self)
            if not (wiring.position or wiring.pose or _speed_is_declared(package, car)):
                remarks.append(
                    f"the speed is taken to be in {car.outputs.speed.unit or 'm/s'}; with no "
                    "position output and no unit in the FMU, nothing confirms that"
                )
            for remark in (*examination.remarks, *remarks):
                warnings.warn(f"{self._path}: {remark}", stacklevel=2)
            self._resources = resources.pop_all()
        self.source = {
            "fmu": package.description.modelName,
            "fmu_sha256": package.sha256,
            "car_file": car.model_dump(exclude={"fmu", "timeout"}, exclude_defaults=True),
            "interface": f"FMI {package.version} {package.interface}",
            "fmu_step": self._handling.step,
            "start_speed": self._handling.start,
            "between_probes": self._handling.renewal,
            "fmpy": version("fmpy"),
        }
        if remarks:  # the model carries them to whoever builds a shield from it
            self.source["warnings"] = remarks

    def is_modelled_by(self, model: CarModel) -> bool:
        """Returns whether `model` was sampled from this FMU, with this car file."""
        return all(model.source.get(key) == self.source[key] for key in ("fmu_sha256", "car_file"))

    def start(self, speed: float, x: float = 0.0, y: float = 0.0, heading: float = 0.0) -> None:
        """Begin a new run at `speed` in m/s, at `x` and `y` in m, and with `heading` in radians."""
        with self._named():
            if self._runs % _RUNS_PER_PROCESS == 0 or self._handling.renewal == "process":
                self._workers[0].begin(self._handling)
            self._runs += 1
            self._workers[0].call(WiredCar.start, speed, x, y, heading)

    def drive(self, pedal: float, steering: float = 0.0, steps: int = 1) -> VehicleState:
        with self._named():
            return self._workers[0].call(WiredCar.drive, pedal, steering, steps)

    def repeat(
        self, experiment: Experiment, inputs: Floats, progress: Progress = no_progress
    ) -> Floats:
        keys = [repr(self.source), experiment.title, hashlib.sha256(inputs.data).hexdigest()]
        journal = cache_path("runs.bin", [*keys, *sorted(Path(__file__).parents[1].rglob("*.py"))])
        batches, self._runs = Batches(experiment, inputs, self._handling, journal), 0
        if batches.finished:
            warnings.warn(f"resuming after {batches.finished:,} finished runs", stacklevel=2)
        with self._named():
            if experiment is PROBE:
                self._warn_if_slow(len(inputs) - batches.finished)
            return batches.run(self._workers, progress)

    def _warn_if_slow(self, probes: int) -> None:
        self._workers[0].begin(self._handling)
        # The first probe in a process also pays for warming it up.
        for _ in range(1 if self._handling.renewal == "process" else 2):
            seconds = self._workers[0].call(_probe_time, self.top_speed / 2, self.time_step)
        if (minutes := seconds * probes / len(self._workers) / 60) > _PATIENCE:
            drives = "; each drives up to its speed" if self._handling.start == "driving" else ""
            warnings.warn(
                f"{self._path}: {probes:,} probes will take about {minutes:.0f} min{drives}. "
                "--samples takes fewer, down to 10 for each range. Ctrl-C keeps what is done",
                stacklevel=3,
            )

    @contextmanager
    def _named(self, when: str = "") -> Iterator[None]:
        try:
            yield
        except SimulationError as error:
            self._runs = 0
            raise SimulationError(f"{self._path}: {error}{when}") from None
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def close(self) -> None:
        self._resources.close()


def _probe_time(car: WiredCar, speed: float, duration: float) -> float:
    began = time.perf_counter()
    car.probe(speed, 0.0, duration)
    return time.perf_counter() - began


def _speed_is_declared(package: Package, car: CarFile) -> bool:
    variables = package.description.modelVariables
    return any(v.name == car.outputs.speed.variable and declared_unit(v) for v in variables)
