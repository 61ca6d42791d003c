"""The options that choose a simulator, shared by the commands that need one."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from carla_bridge import CarlaServer, Simulator
    from fmu_abstraction import VehicleFmu

_NAMES = ("headless", "carla", "carla-mock")

Sim = Annotated[str, typer.Option(help="The simulator: headless, carla or carla-mock.")]
Host = Annotated[str | None, typer.Option(help="The CARLA server. [default: 127.0.0.1]")]
Port = Annotated[int | None, typer.Option(min=1, max=65535, help="Its port. [default: 2000]")]
Timeout = Annotated[float | None, typer.Option(help="Seconds to wait for CARLA. [default: 5]")]
Vehicle = Annotated[
    str | None, typer.Option(help="The car's CARLA blueprint. [default: vehicle.tesla.model3]")
]
Map = Annotated[
    str | None, typer.Option("--map", help="Load this CARLA map. [default: a generated lot]")
]
Origin = Annotated[
    str | None,
    typer.Option(metavar="X,Y,YAW", help="Where on the map the scenario's origin and x axis lie."),
]
Twin = Annotated[bool, typer.Option("--twin", help="Move CARLA's car by the FMU, not by CARLA.")]


@dataclass(frozen=True)
class SimulatorChoice:
    sim: str
    host: str | None = None
    port: int | None = None
    timeout: float | None = None
    vehicle: str | None = None
    map: str | None = None
    origin: str | None = None
    twin: bool = False

    def __post_init__(self) -> None:
        from shields import InputError
        from shields.storage.documents import suggest

        if self.sim not in _NAMES:
            raise InputError(f"--sim: unknown simulator '{self.sim}'; {suggest(self.sim, _NAMES)}")
        for option, value in list(vars(self).items())[1:]:
            needs_server = option in ("host", "port")
            if value and (self.sim == "headless" or (needs_server and self.sim != "carla")):
                raise InputError(
                    f"--{option}: has no effect with --sim {self.sim}; it needs --sim carla"
                )
        if self.timeout is not None and not 0.1 <= self.timeout <= 3600:
            raise InputError(f"--timeout: expected 0.1 to 3600 seconds, got {self.timeout}")
        self._place()

    @property
    def is_reference_car(self) -> bool:
        return self.sim != "carla" or self.twin

    @property
    def blueprint(self) -> dict[str, Any]:
        return {"vehicle": self.vehicle} if self.vehicle else {}

    @contextmanager
    def server(self) -> Iterator["CarlaServer"]:
        from carla_bridge import CarlaServer, MockServer

        usual = CarlaServer()
        timeout = self.timeout or usual.timeout
        if self.sim == "carla-mock":
            with MockServer() as mock:
                yield CarlaServer(mock.host, mock.port, timeout)
        else:
            yield CarlaServer(self.host or usual.host, self.port or usual.port, timeout)

    @contextmanager
    def simulator(self, fmu: "VehicleFmu | None" = None) -> Iterator["Simulator"]:
        from carla_bridge import CarlaSimulator, HeadlessSimulator

        if self.sim == "headless":
            with closing(HeadlessSimulator(fmu)) as headless:
                yield headless
            return
        options = {
            "map_name": self.map,
            "origin": self._place(),
            "twin": fmu or self.twin,
            **self.blueprint,
        }
        with self.server() as server, closing(CarlaSimulator(server, **options)) as simulator:
            yield simulator

    @contextmanager
    def simulator_with(self, car_file: Path | None) -> Iterator["Simulator"]:
        """For any process. The car file's warnings have been shown before."""
        from fmu_abstraction import VehicleFmu

        with ExitStack() as stack:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                fmu = stack.enter_context(VehicleFmu(car_file, workers=1)) if car_file else None
            yield stack.enter_context(self.simulator(fmu))

    def _place(self) -> tuple[float, float, float] | None:
        from shields import InputError

        if self.origin is None:
            return None
        try:
            x, y, yaw = map(float, self.origin.split(","))
        except ValueError:
            x = y = yaw = math.nan
        if not abs(x) + abs(y) + abs(yaw) < 1e7:
            raise InputError(f"--origin: expected three numbers X,Y,YAW, got '{self.origin}'")
        return x, y, yaw
