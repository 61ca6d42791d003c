"""The one place where safety layers are assembled, by name."""

import warnings
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from shields.arrays import Progress, no_progress
from shields.baselines.aeb import EmergencyBrake, GradedBrake
from shields.baselines.reference_drivers import CarefulDriver, FuzzyDriver
from shields.baselines.rss import RssLayer, import_rss
from shields.baselines.yardsticks import BrakeAtFirstSight, Unprotected
from shields.car_model import CarModel
from shields.driving.comfort import Comfort
from shields.driving.games.ego import GameBounds
from shields.driving.games.shield import GameShield
from shields.driving.slope import Downhill
from shields.driving.steering_shield import SteeringShield, steering_bound
from shields.driving.street_shield import StreetShield
from shields.driving.user_layer import UserLayer, find_user_layer
from shields.driving.wariness import Wariness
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
)
STEERING = "shield+steer"
_EMERGENCY_BRAKES = {"aeb": EmergencyBrake, "graded-aeb": GradedBrake}
_REFERENCE_DRIVERS = {"careful": CarefulDriver, "fsm": FuzzyDriver}
MODELS = {"shield": ShieldSettings(), "random-walk": RANDOM_WALK}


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
    """A layer that makes the guard's promise. With a fresh guard, a collision can be explained."""

    layer: SafetyLayer
    make_guard: Callable[[], Guard]

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        return self.layer.decide(observation, requested_pedal)


@dataclass(frozen=True)
class _Watched:
    """A layer that cannot adapt to a car outside its model, and so warns of one."""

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
        if callable(self._given_car):
            return self._given_car()
        return self._given_car or self._default_car()

    def shield(self, model: str) -> PedestrianShield:
        """The shield with the pedestrian model "shield" or "random-walk"."""
        if model not in self._shields:
            car = self.car
            self._add(
                cached_tables(car, MODELS[model], progress=self._progress(f"Solving {model}"))
            )
        return self._shields[model]

    def prepare(self, names: Iterable[str]) -> None:
        """Sample, solve and import now what these layers need."""
        for name in names:
            if name == "rss":
                import_rss()
            if ":" in name:
                self.make(name, CarBody())
            elif name not in ("none", "brake", *_EMERGENCY_BRAKES):
                self.make(name, self.car.body)

    def identity(self) -> str:
        """Differs between layers that decide differently."""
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
        """A fresh layer for a car with this body. `name` may be a user's "module:callable".

        Without `acts` its pedals are not applied, so it draws no conclusion about the brakes.
        """
        if ":" in name:
            offered = {"body": lambda: body, "car": lambda: self.car, "delay": lambda: self._delay}
            return UserLayer(name, offered)
        check_layer_names([name])
        model = model_of(name)
        if name == "game":
            return self._watched(
                GameShield(self.car, self._delay, bounds=self._bounds, body=body), acts
            )
        if name == "rss":
            return RssLayer(self.car, body, self._delay)
        if name in _REFERENCE_DRIVERS:
            return _REFERENCE_DRIVERS[name](self.car, self._pedal_map, body, self._delay)
        if name in _EMERGENCY_BRAKES:
            return _EMERGENCY_BRAKES[name](body, delay=self._delay)
        if model is None:
            return BrakeAtFirstSight() if name == "brake" else Unprotected()
        if model == "random-walk":
            return self._watched(self._wary(self.pedestrian_shield(model, body), body), acts)
        if name == STEERING:
            return self.steering_shield(body, acts=acts)
        if name == model:
            layer = self._wary(self.street_shield(body, acts=acts), body)
        else:
            # Both keep clear of the same box, or the shield would drive into the AEB's trigger.
            aeb = EmergencyBrake(body, delay=self._delay)
            shield = self.street_shield(body, margins=(aeb.end_margin, aeb.side_margin), acts=acts)
            layer = _Priority(aeb, self._wary(shield, body))
        return _Guarded(layer, partial(self._guard, body, {"brakes"}))

    def steering_shield(self, body: CarBody, *, acts: bool = True) -> SteeringShield:
        if not acts:
            raise InputError(f"{STEERING}: cannot ride along in a recording; use 'shield'")
        steering_bound(self.car)
        pedals = self.street_shield(body)
        return SteeringShield(
            self._wary(pedals, body),
            pedals.guard,
            self._delay,
            partial(self._guard, body, {"brakes"}),
        )

    def street_shield(
        self,
        body: CarBody,
        *,
        margins: tuple[float, float] = (0.0, 0.0),
        model: str | None = None,
        comfort: Comfort | None = None,
        acts: bool = True,
    ) -> StreetShield:
        """A new one with both tiers. `model` is the pedestrian model that anticipation uses."""
        model = model or "shield"
        base, (ends, sides), comfort = (
            self.shield(model),
            self.car.excess(body),
            comfort or Comfort(),
        )
        threshold = self.threshold_of(model, comfort)
        if model not in self._plain:
            self._plain[model] = without_comfort(base.tables)
        clearance = ends + margins[0], sides + margins[1]
        wariness = Wariness(
            base.tables, self._plain[model], threshold, base.relative, clearance, self._risk_budget
        )
        return StreetShield(
            self._guard(body, self._warned, acts),
            wariness,
            self._pedal_map,
            self._delay,
            comfort,
        )

    def threshold_of(self, model: str, comfort: Comfort | None = None) -> float:
        """The one that the layer with this pedestrian model uses."""
        is_default = self._threshold is None and model == "shield"
        return (comfort or Comfort()).threshold if is_default else self.shield(model).threshold

    def pedestrian_shield(
        self, model: str, body: CarBody, margins: tuple[float, float] = (0.0, 0.0)
    ) -> PedestrianShield:
        """A new one for this body, with further room at each end and at each side."""
        base, (ends, sides) = self.shield(model), self.car.excess(body)
        clearance = (ends + margins[0], sides + margins[1])
        options = {"relative": base.relative, "clearance": clearance, "delay": self._delay}
        return pedestrian_shield(base.tables, base.threshold, self._risk_budget, **options)

    def _guard(self, body: CarBody, warned: set[str], acts: bool = True) -> Guard:
        monitor = BrakeMonitor(self.car, self._pedal_map, warned, acts)
        return Guard(self.car, body, self._assumptions or Assumptions(), self._delay, monitor)

    def _wary(self, layer: SafetyLayer, body: CarBody) -> SafetyLayer:
        return BlindSpots(layer, body) if self._blind_spots else layer

    def _watched(self, layer: SafetyLayer, acts: bool) -> SafetyLayer:
        monitor = BrakeMonitor(self.car, self._pedal_map, self._warned, acts)
        return _Watched(Downhill(layer, self._pedal_map), monitor, self.car, self._warned)

    @cached_property
    def _pedal_map(self) -> PedalMap:
        return PedalMap(self.car)

    def _default_car(self) -> CarModel:
        raise InputError("expected a car model, or a shield that holds one")

    def _add(self, tables: RiskTables) -> None:
        shield = PedestrianShield(tables, self._threshold, relative=self._relative)
        self._shields[tables.settings.model] = shield
