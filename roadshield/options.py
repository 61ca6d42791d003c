"""The options that every driving command has, and what they come to."""

import functools
import inspect
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from roadshield.cars import Car, CarSamples, ChosenCar, open_car
from roadshield.simulators import (
    Host,
    Map,
    Origin,
    Port,
    Sim,
    SimulatorChoice,
    Timeout,
    Twin,
    Vehicle,
)
from roadshield.terminal import Bars, note, progress_bars

if TYPE_CHECKING:
    from scenarios import SafetyLayers, ScenarioSource

LAYERS = (
    "none, aeb, graded-aeb, last-moment, shield, shield+aeb, shield+steer, random-walk, game, "
    "rss, brake, careful, fsm or your own module:callable"
)

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="valet, street, street-ordinary, street-dangerous, street-hard, street-twins, "
        "street-bends, swerves, crossing, crosswalk, ncap, r157, city, a .sumocfg file, a TOML or "
        ".xosc file, or a folder of either.",
    ),
]
Safety = Annotated[str, typer.Option(help=f"One of {LAYERS}.")]
Seed = Annotated[int, typer.Option(min=0, max=2**63, help="The (first) episode's seed.")]
FailOnCollision = Annotated[
    bool, typer.Option("--fail-on-collision", help="Exit with status 1 after any collision.")
]


@dataclass(frozen=True)
class Driving:
    """Each field is an option."""

    car: Car = None
    samples: CarSamples = None
    shield: Annotated[Path | None, typer.Option(metavar="FILE", help="A shield from 'build'.")] = (
        None
    )
    threshold: Annotated[
        float | None,
        typer.Option(help="From 0 to 1. [default: 0.996 for shield, 0.99 for random-walk]"),
    ] = None
    absolute: Annotated[
        bool, typer.Option("--absolute", help="Take the threshold as absolute, not relative.")
    ] = False
    risk_budget: Annotated[
        float | None, typer.Option(help="The most risk a driver may add in one encounter, 0 to 1.")
    ] = None
    blind_spots: Annotated[
        bool, typer.Option("--blind-spots", help="Let the shield slow for what parked cars hide.")
    ] = False
    delay: Annotated[
        float, typer.Option(metavar="SECONDS", help="The safety layer sees the others this late.")
    ] = 0.0
    assume_delay: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Build the layer for this delay. [default: --delay]"),
    ] = None
    noise: Annotated[
        float | None, typer.Option(metavar="METRES", help="σ of each detected position.")
    ] = None
    dropout: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Of detections that are lost, 0 to 1.")
    ] = None
    driver: Annotated[
        str,
        typer.Option(help="path, sumo, CARLA's basic or behavior, or your own module:callable."),
    ] = "path"
    sim: Sim = "headless"
    host: Host = None
    port: Port = None
    timeout: Timeout = None
    vehicle: Vehicle = None
    map: Map = None
    origin: Origin = None
    twin: Twin = False
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set a parameter of an .xosc file; repeat it."),
    ] = None
    ego: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Our car in an .xosc file. [default: Ego, or the first vehicle]"
        ),
    ] = None

    def command(self, scenario: str, safety: str, seed: int) -> str:
        """The one that drives a single episode with these options."""
        from shields.driving.assembly import model_of

        words = ["roadshield", "run", scenario, "--safety", safety, "--seed", str(seed)]
        for field in fields(self):
            value, flag = getattr(self, field.name), f"--{field.name.replace('_', '-')}"
            is_unused = field.name in ("shield", "risk_budget") and not model_of(safety)
            if value == field.default or is_unused:
                continue
            values = value if isinstance(value, list) else [value]
            words += [flag] if value is True else [f"{flag}={each}" for each in values]
        return shlex.join(words)

    def simulators(self) -> SimulatorChoice:
        chosen = {field.name: getattr(self, field.name) for field in fields(SimulatorChoice)}
        return SimulatorChoice(**chosen)

    @contextmanager
    def prepare(self, scenario: str, names: Sequence[str]) -> Iterator["Prepared"]:
        """Checks everything, then samples and solves what is lacking, before any server waits."""
        from scenarios import find_driver, find_scenario
        from scenarios.traffic.openscenario.storyboard import checked
        from shields.driving.assembly import check_layer_names

        self.simulators()
        check_layer_names(names)
        find_driver(self.driver)
        with progress_bars() as bars, open_car(self.car, self.samples) as car:
            body = car.vehicle.body if car.vehicle else None
            source = find_scenario(scenario, body, parameters=self._parameters(), ego=self.ego)
            source = checked(source).perceived(self.noise, self.dropout)
            yield Prepared(source, self._layers(names, car, bars), car, bars)

    def _parameters(self) -> dict[str, str]:
        from shields import InputError

        given: dict[str, str] = {}
        for name, equals, value in (each.partition("=") for each in self.param or ()):
            if not equals or given.setdefault(name.strip().removeprefix("$"), value) != value:
                raise InputError(
                    f"--param {name}: expected NAME=VALUE, and one value for each name"
                )
        return given

    def _layers(self, names: Sequence[str], car: ChosenCar, bars: Bars) -> "SafetyLayers":
        from scenarios.episodes.layers import SafetyLayers
        from shields import InputError
        from shields.driving.assembly import model_of
        from shields.layer import check_delay

        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise InputError(f"--threshold: expected a number from 0 to 1, got {self.threshold}")
        if self.risk_budget is not None and not any(map(model_of, names)):
            raise InputError(
                "--risk-budget: no chosen layer would use it; it needs --safety shield"
            )
        assumed = self.delay if self.assume_delay is None else self.assume_delay
        if check_delay(self.delay) > check_delay(assumed):
            note(
                f"Warning: a delay of {self.delay:g} s is above the layers' bound of {assumed:g} s"
            )
        layers = SafetyLayers(
            car.given or functools.partial(car.model, bars),
            self.shield,
            threshold=self.threshold,
            relative=not self.absolute,
            delay=assumed,
            blind_spots=self.blind_spots,
            risk_budget=self.risk_budget,
            progress=bars,
        )
        if layers.given_model and layers.given_model not in map(model_of, names):
            raise InputError(
                f"{self.shield}: no chosen layer would use it; "
                f"it needs --safety {layers.given_model}"
            )
        if self.shield or car.given:
            car.warn_if_foreign(layers.car, self.simulators().is_reference_car)
        layers.prepare(names)
        return layers


@dataclass(frozen=True)
class Prepared:
    source: "ScenarioSource"
    layers: "SafetyLayers"
    car: ChosenCar
    bars: Bars


def with_driving_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads a command's first parameter, a `Driving`, into the options that Typer shows."""
    hints = get_type_hints(Driving, include_extras=True)
    shared = [
        inspect.Parameter(
            field.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=hints[field.name],
        )
        for field in fields(Driving)
    ]
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        command(Driving(**{name: given.pop(name) for name in hints}), **given)

    spread.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
    return spread
