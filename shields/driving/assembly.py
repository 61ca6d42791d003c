"""The one place where safety layers are assembled, by name."""

import warnings
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from shields.arrays import Progress, no_progress
from shields.baselines.aeb import GradedBrake, StreetBrake
from shields.baselines.extremes import BrakeAtFirstSight, Unprotected
from shields.baselines.last_moment import LastMomentBrake
from shields.baselines.reference_drivers import CarefulDriver, FuzzyDriver
from shields.baselines.rss import RssLayer, import_rss
from shields.car_model import CarModel
from shields.driving.comfort import Comfort
from shields.driving.games.ego import GameBounds
from shields.driving.games.shield import GameShield
from shields.driving.pedestrian_risk import PedestrianRisk
from shields.driving.slope import Downhill
from shields.driving.steering_shield import SteeringShield
from shields.driving.street_shield import StreetShield
from shields.driving.user_layer import UserLayer, find_user_layer
from shields.errors import InputError
from shields.guard.assumptions import Assumptions
from shields.guard.brake_monitor import BrakeMonitor
from shields.guard.guard import Guard
from shields.layer import CarBody, Decision, Observation, SafetyLayer, check_delay
from shields.pedal_map import PedalMap
from shields.pedestrian import (
    RANDOM_WALK,
    PedestrianShield,
    RiskTables,
    ShieldSettings,
    cached_tables,
)
from shields.pedestrian.budget import pedestrian_shield
from shields.pedestrian.synthesis import without_comfort
from shields.perception.blind_spots import BlindSpots
from shields.storage.documents import suggest
from shields.storage.files import StrPath

LAYER_NAMES = (
    "none",
    "aeb",
    "shield",
    "shield+aeb",
    "random-walk",
    "game",
    "rss",
    "graded-aeb",
    "brake",
    "careful",
    "fsm",
    "shield+steer",
    "last-moment",
)
STEERING = "shield+steer"
_EMERGENCY_BRAKES = {"aeb": StreetBrake, "graded-aeb": GradedBrake}
_REFERENCE_DRIVERS = {"careful": CarefulDriver, "fsm": FuzzyDriver}
MODELS = {"shield": ShieldSettings(), "random-walk": RANDOM_WALK}
_USUAL_COMFORT = Comfort()


@dataclass(frozen=True)
class _Priority:
    """Two layers side by side. Whenever the first acts, it wins."""

    first: SafetyLayer
    second: SafetyLayer

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        first = self.first.decide(observation, requested_pedal)
        second = self.second.decide(observation, requested_pedal)
        return first if first.reason else second


@dataclass(frozen=True)
class _Guarded:
    """A layer that makes the guard's promise. `make_guard` lets an episode explain a collision."""

    layer: SafetyLayer
    make_guard: Callable[[], Guard]

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        return self.layer.decide(observation, requested_pedal)


@dataclass(frozen=True)
class _Monitored:
    """Warns when the car is faster or brakes less than the model of a layer that cannot adapt."""

    layer: SafetyLayer
    brakes: BrakeMonitor
    car: CarModel
    warned: set[str]

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        decision, car = self.layer.decide(observation, requested_pedal), self.car
        self.brakes.watch(observation, decision.pedal)
        if observation.speed > car.top_speed and "speed" not in self.warned:
            self.warned.add("speed")
            warnings.warn(
                f"the car is faster than the {car.top_speed:g} m/s of its model '{car.name}'; "
                "there, this layer brakes fully for anyone ahead",
                stacklevel=2,
            )
        return decision


def check_layer_names(names: Iterable[str]) -> None:
    for name in names:
        if ":" in name:
            find_user_layer(name)
        elif name not in LAYER_NAMES:
            raise InputError(
                f"unknown safety layer '{name}'; {suggest(name, [*LAYER_NAMES, 'module:callable'])}"
            )


def model_of(name: str) -> str | None:
    """The pedestrian model behind a layer, if it has one."""
    model = name.removesuffix("+aeb").removesuffix("+steer")
    return model if model in MODELS else None


class LayerFactory:
    """Makes a fresh layer for each episode. The shields behind them are loaded only once.

    Args:
        car: The car model, or a function that is called if one is needed. By default it is the
            one in `tables`.
        tables: A pedestrian shield or its file. By default it is solved on first use, and cached.
        threshold: Of the pedestrian MDP, from 0 to 1. Higher is more cautious.
        relative: Whether the threshold is relative to the safest pedal.
        delay: The age of observations that the layers are built for, in seconds.
        bounds: What the game shield assumes of the others.
        blind_spots: Whether the shields slow for what parked cars may hide.
        risk_budget: The most risk that the driver may add in each encounter, from 0 to 1.
        assumptions: Those of the guard's promise.
        progress: Is given the title of a long task, and returns what to report its progress to.

    Raises:
        InputError: A value is out of range, or the tables were built for another car.
    """

    def __init__(
        self,
        car: CarModel | Callable[[], CarModel] | None = None,
        tables: RiskTables | StrPath | None = None,
        *,
        threshold: float | None = None,
        relative: bool = True,
        delay: float = 0.0,
        bounds: GameBounds | None = None,
        blind_spots: bool = False,
        risk_budget: float | None = None,
        assumptions: Assumptions | None = None,
        progress: Callable[[str], Progress] = lambda title: no_progress,
    ) -> None:
        self._file = (
            None if tables is None or isinstance(tables, RiskTables) else Path(tables).absolute()
        )
        if tables is not None and not isinstance(tables, RiskTables):
            tables = RiskTables.load(tables)
        self.given_model = tables.settings.model if tables else None
        if tables and isinstance(car, CarModel):
            tables.check_built_from(car)
        # A model given beside the tables drives like theirs, and may know more of its stops.
        self._given_car = tables.car if tables and not isinstance(car, CarModel) else car
        self._threshold, self._relative, self._progress = threshold, relative, progress
        self._delay, self._bounds = check_delay(delay), bounds
        self._blind_spots, self._risk_budget = blind_spots, risk_budget
        self._shields: dict[str, PedestrianShield] = {}
        self._assumptions = assumptions
        self._plain: dict[str, RiskTables] = {}
        self._warned: set[str] = set()
        if tables:
            self._add(tables)

    @cached_property
    def car(self) -> CarModel:
        """The car model that the layers are built for."""
        if callable(self._given_car):
            return self._given_car()
        return self._given_car or self._default_car()

    def shield(self, model: str) -> PedestrianShield:
        """Returns the shared pedestrian shield of the `model` "shield" or "random-walk"."""
        if model not in self._shields:
            car = self.car
            self._add(
                cached_tables(car, MODELS[model], progress=self._progress(f"Solving {model}"))
            )
        return self._shields[model]

    def prepare(self, names: Iterable[str]) -> None:
        """Sample, solve and import now what the layers with these `names` need."""
        for name in names:
            if name == "rss":
                import_rss()
            if ":" in name:
                self.make(name, CarBody())
            elif name not in ("none", "brake", *_EMERGENCY_BRAKES):
                self.make(name, self.car.body)

    def identity(self) -> str:
        """Returns a text that differs between factories whose layers decide differently."""
        given = self.given_model and zlib.crc32(self._shields[self.given_model].tables.values.data)
        return repr((self._settings(), self._known_car(), given))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process finds solved shields in its cache, and a given one in its file."""
        given = self.given_model and self._shields[self.given_model].tables
        return partial(type(self), **self._settings()), (self._known_car(), self._file or given)

    def _known_car(self) -> CarModel | None:
        return self.car if "car" in vars(self) or not callable(self._given_car) else None

    def _settings(self) -> dict[str, Any]:
        names = (
            "threshold",
            "relative",
            "delay",
            "bounds",
            "blind_spots",
            "risk_budget",
            "assumptions",
        )
        return {name: getattr(self, f"_{name}") for name in names}

    def make(self, name: str, body: CarBody, *, acts: bool = True) -> SafetyLayer:
        """Make a fresh layer, for one drive.

        Args:
            name: As for `--safety`, which may be your own "module:callable".
            body: The car's box.
            acts: False if its pedals will not be applied. It then draws no conclusion about the
                brakes.

        Returns:
            The safety layer.

        Raises:
            InputError: The name is unknown, or the layer lacks a package or a measurement.
        """
        if ":" in name:
            offered = {"body": lambda: body, "car": lambda: self.car, "delay": lambda: self._delay}
            return UserLayer(name, offered)
        check_layer_names([name])
        model = model_of(name)
        if name == "game":
            return self._monitored(
                GameShield(self.car, self._delay, bounds=self._bounds, body=body), acts
            )
        if name == "rss":
            return RssLayer(self.car, body, self._delay)
        if name == "last-moment":
            return LastMomentBrake(self.car, body, self._delay, acts=acts)
        if name in _REFERENCE_DRIVERS:
            return _REFERENCE_DRIVERS[name](self.car, self._pedal_map, body, self._delay)
        if name in _EMERGENCY_BRAKES:
            return _EMERGENCY_BRAKES[name](body, delay=self._delay)
        if model is None:
            return BrakeAtFirstSight() if name == "brake" else Unprotected()
        if model == "random-walk":
            return self._monitored(
                self._with_blind_spots(self.pedestrian_shield(model, body), body), acts
            )
        make_guard = partial(self._guard, body, {"brakes"})
        if name == STEERING:
            if not acts:
                raise InputError(f"{STEERING}: cannot ride along in a recording; use 'shield'")
            pedals = street_shield(self, body)
            return SteeringShield(
                self._with_blind_spots(pedals, body), pedals.guard, self._delay, make_guard
            )
        if name == model:
            return _Guarded(
                self._with_blind_spots(street_shield(self, body, acts=acts), body), make_guard
            )
        # Both keep clear of the same box, or the shield would drive into the AEB's trigger.
        aeb = StreetBrake(body, delay=self._delay)
        shield = street_shield(self, body, margins=(aeb.end_margin, aeb.side_margin), acts=acts)
        return _Guarded(_Priority(aeb, self._with_blind_spots(shield, body)), make_guard)

    def pedestrian_shield(
        self, model: str, body: CarBody, margins: tuple[float, float] = (0.0, 0.0)
    ) -> PedestrianShield:
        """Returns a new pedestrian shield of this `model`, for a car with the box `body`.

        `margins` enlarge the car by so many metres at each end and at each side.
        """
        base, (ends, sides) = self.shield(model), self.car.excess(body)
        clearance = (ends + margins[0], sides + margins[1])
        options = {"relative": base.relative, "clearance": clearance, "delay": self._delay}
        return pedestrian_shield(base.tables, base.threshold, self._risk_budget, **options)

    def _guard(self, body: CarBody, warned: set[str], acts: bool = True) -> Guard:
        monitor = BrakeMonitor(self.car, self._pedal_map, warned, acts)
        return Guard(self.car, body, self._assumptions or Assumptions(), self._delay, monitor)

    def _with_blind_spots(self, layer: SafetyLayer, body: CarBody) -> SafetyLayer:
        return BlindSpots(layer, body) if self._blind_spots else layer

    def _monitored(self, layer: SafetyLayer, acts: bool) -> SafetyLayer:
        monitor = BrakeMonitor(self.car, self._pedal_map, self._warned, acts)
        return _Monitored(Downhill(layer, self._pedal_map), monitor, self.car, self._warned)

    @cached_property
    def _pedal_map(self) -> PedalMap:
        return PedalMap(self.car)

    def _default_car(self) -> CarModel:
        raise InputError("expected a car model, or a shield that holds one")

    def _add(self, tables: RiskTables) -> None:
        shield = PedestrianShield(tables, self._threshold, relative=self._relative)
        self._shields[tables.settings.model] = shield


def street_shield(
    layers: LayerFactory,
    body: CarBody,
    *,
    margins: tuple[float, float] = (0.0, 0.0),
    model: str = "shield",
    comfort: Comfort = _USUAL_COMFORT,
    acts: bool = True,
) -> StreetShield:
    """A new guard with anticipation, which uses the pedestrian model `model`."""
    base, (ends, sides) = layers.shield(model), layers.car.excess(body)
    if model not in layers._plain:
        layers._plain[model] = without_comfort(base.tables)
    pedestrian_risk = PedestrianRisk(
        base.tables,
        layers._plain[model],
        threshold_of(layers, model, comfort),
        base.relative,
        (ends + margins[0], sides + margins[1]),
        layers._risk_budget,
    )
    guard = layers._guard(body, layers._warned, acts)
    return StreetShield(guard, pedestrian_risk, layers._pedal_map, layers._delay, comfort)


def threshold_of(layers: LayerFactory, model: str, comfort: Comfort = _USUAL_COMFORT) -> float:
    """The threshold that the layers use with this pedestrian model."""
    is_default = layers._threshold is None and model == "shield"
    return comfort.threshold if is_default else layers.shield(model).threshold
