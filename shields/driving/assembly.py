"""The one place where safety layers are assembled, by name."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from shields.arrays import Progress, no_progress
from shields.baselines.aeb import EmergencyBrake
from shields.baselines.rss import RssLayer, import_rss
from shields.baselines.yardsticks import BrakeAtFirstSight, Unprotected
from shields.car_model import CarModel
from shields.driving.games.ego import GameBounds
from shields.driving.games.shield import GameShield
from shields.driving.slope import Downhill
from shields.driving.user_layer import UserLayer, find_user_layer
from shields.errors import InputError
from shields.guard.brake_monitor import BrakeMonitor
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
from shields.perception.blind_spots import BlindSpots
from shields.storage.documents import suggest
from shields.storage.files import StrPath

LAYER_NAMES = ("none", "aeb", "shield", "shield+aeb", "random-walk", "game", "rss", "brake")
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
    model = name.removesuffix("+aeb")
    return model if model in MODELS else None


class LayerFactory:
    """Makes a fresh layer for each episode. The shields behind them are loaded only once.

    `car` defaults to the one in `tables`; a function is called only
    if a model is needed. `delay` is what the layers are built for, and `bounds` is for the game.
    With `blind_spots` the shields slow for what parked cars may hide, and a `risk_budget` makes
    each an `EncounterBudget`. `progress` is given the title of a long task, and returns what to
    report that task's progress to.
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
        self._given_car = tables.car if tables else car
        self._threshold, self._relative, self._progress = threshold, relative, progress
        self._delay, self._bounds = check_delay(delay), bounds
        self._blind_spots, self._risk_budget = blind_spots, risk_budget
        self._shields: dict[str, PedestrianShield] = {}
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
            elif name not in ("none", "aeb", "brake"):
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
        names = ("threshold", "relative", "delay", "bounds", "blind_spots", "risk_budget")
        return {name: getattr(self, f"_{name}") for name in names}

    def make(self, name: str, body: CarBody) -> SafetyLayer:
        """A fresh layer for a car with this body. `name` may be a user's "module:callable"."""
        if ":" in name:
            offered = {"body": lambda: body, "car": lambda: self.car, "delay": lambda: self._delay}
            return UserLayer(name, offered)
        check_layer_names([name])
        model = model_of(name)
        if name == "game":
            return self._on_the_road(
                GameShield(self.car, self._delay, bounds=self._bounds, body=body)
            )
        if name == "rss":
            return RssLayer(self.car, body, self._delay)
        if name == "brake":
            return BrakeAtFirstSight()
        if model is None:
            return EmergencyBrake(body, delay=self._delay) if name == "aeb" else Unprotected()
        aeb = None if name == model else EmergencyBrake(body, delay=self._delay)
        # With an AEB on top both guard the same box, or the shield would drive into its trigger.
        margins = (aeb.end_margin, aeb.side_margin) if aeb else (0.0, 0.0)
        shield: SafetyLayer = self.pedestrian_shield(model, body, margins)
        if self._blind_spots:
            shield = BlindSpots(shield, body)
        return self._on_the_road(_Priority(aeb, shield) if aeb else shield)

    def pedestrian_shield(
        self, model: str, body: CarBody, margins: tuple[float, float] = (0.0, 0.0)
    ) -> PedestrianShield:
        """A new one for this body, with further room at each end and at each side."""
        base, (ends, sides) = self.shield(model), self.car.excess(body)
        clearance = (ends + margins[0], sides + margins[1])
        options = {"relative": base.relative, "clearance": clearance, "delay": self._delay}
        return pedestrian_shield(base.tables, base.threshold, self._risk_budget, **options)

    def _on_the_road(self, layer: SafetyLayer) -> SafetyLayer:
        downhill = Downhill(layer, self._pedal_map)
        return BrakeMonitor(downhill, self.car, self._pedal_map, self._warned)

    @cached_property
    def _pedal_map(self) -> PedalMap:
        return PedalMap(self.car)

    def _default_car(self) -> CarModel:
        raise InputError("expected a car model, or a shield that holds one")

    def _add(self, tables: RiskTables) -> None:
        shield = PedestrianShield(tables, self._threshold, relative=self._relative)
        self._shields[tables.settings.model] = shield
