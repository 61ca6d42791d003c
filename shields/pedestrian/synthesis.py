"""From a car model to risk tables."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from shields import car_model, layer, road_users
from shields.arrays import Progress, no_progress
from shields.car_model import CarModel
from shields.layer import KINDS, Kind
from shields.pedestrian.model.grid import choose_horizon, make_grid
from shields.pedestrian.model.settings import ShieldSettings
from shields.pedestrian.tables import RiskTables, allocate
from shields.storage.cache import cache_path, load_or_make

if TYPE_CHECKING:
    from shields.mdp import Mdp


def synthesise(
    car: CarModel, settings: ShieldSettings | None = None, *, progress: Progress = no_progress
) -> RiskTables:
    """Solve the MDP of the car and one pedestrian, for adults, elders and children.

    Args:
        car: The car's model.
        settings: The pedestrian model and the grid. By default those of `shield`.
        progress: Is told how many steps are solved, and of how many.

    Returns:
        The risk of each pedal in each state.

    Raises:
        InputError: The horizon is shorter than a stop, or the tables would be above 2 GB.
    """
    # Only synthesis needs SciPy, whose import would slow every run with a cached shield.
    from shields.pedestrian.model.product import build_product
    from shields.pedestrian.model.solver import solve

    settings = settings or ShieldSettings()
    motions = [settings.motions.of(kind) for kind in KINDS]
    grids = tuple(make_grid(car, motion, settings) for motion in motions)
    horizon = choose_horizon(car, settings)
    tables = RiskTables(car, settings, horizon, grids, allocate(grids, car, "the grid"))
    steps = count(1)
    for motion, risks in zip(motions, tables.risks, strict=True):
        mdp = build_product(car, motion, settings)
        solve(mdp, risks, after_step=lambda: progress(next(steps), len(KINDS) * horizon))
    return tables


def pedestrian_mdp(car: CarModel, settings: ShieldSettings, kind: Kind = "adult") -> "Mdp":
    """Returns the MDP behind the shield for `car`, `settings` and this `kind` of pedestrian.

    One step of the shield takes three of the MDP: the car moves, and then the pedestrian along and
    across.

    Raises:
        InputError: The grid has over a million states.
    """
    from shields.pedestrian.model.product import build_product
    from shields.pedestrian.model.staged import check_size, staged_mdp

    check_size(make_grid(car, settings.motions.of(kind), settings))
    return staged_mdp(build_product(car, settings.motions.of(kind), settings))


def cached_tables(
    car: CarModel, settings: ShieldSettings | None = None, *, progress: Progress = no_progress
) -> RiskTables:
    """Like `synthesise`, but solved only once for the same car, settings and code.

    Args:
        car: The car's model.
        settings: The pedestrian model and the grid. By default those of `shield`.
        progress: Is told how many steps are solved, and of how many.

    Returns:
        The risk tables, from the cache if they are there.

    Raises:
        InputError: The horizon is shorter than a stop, or the tables would be above 2 GB.
    """
    settings = settings or ShieldSettings()
    code = [
        Path(__file__),
        *sorted(Path(__file__).with_name("model").glob("*.py")),
        Path(car_model.__file__),
        Path(layer.__file__),
        Path(road_users.__file__),
    ]
    return load_or_make(
        cache_path(
            f"{settings.model}.shield", [car.model_dump_json(), settings.model_dump_json(), *code]
        ),
        RiskTables.load,
        lambda: synthesise(car, settings, progress=progress),
        compress=False,
    )


def without_comfort(tables: RiskTables) -> RiskTables:
    """Tables that hold the chance of a collision alone. They only report, so they are coarser."""
    settings = tables.settings
    if not (settings.braking_penalty or settings.margin):
        return tables
    plain = {"braking_penalty": 0.0, "margin": 0.0, "graded": True, "horizon": tables.horizon}
    coarser = {
        "position_step": max(settings.position_step, 0.5),
        "speed_step": max(settings.speed_step, 1.0),
    }
    return cached_tables(tables.car, settings.model_copy(update=plain | coarser))
