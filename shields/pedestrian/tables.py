"""Solved risks for every kind of pedestrian, and the file that holds them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from shields.arrays import Floats32
from shields.car_model import CarModel
from shields.errors import InputError
from shields.layer import KINDS, Kind
from shields.pedestrian.model.grid import Grid
from shields.pedestrian.model.settings import ShieldSettings
from shields.storage.archive import MAX_TABLE_BYTES, read_archive, write_archive
from shields.storage.documents import Count, Number, Section, validate
from shields.storage.files import StrPath

_FORMAT, _VERSION = "roadshield pedestrian shield", 1
_CACHE_LINE = 64  # bytes


def allocate(grids: tuple[Grid, ...], car: CarModel, source: StrPath) -> Floats32:
    states = sum(grid.size for grid in grids)
    size = 4 * states * len(car.pedals)
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{source}: {states:,} states need {size / 2**30:,.1f} GB, above the limit of "
            f"{MAX_TABLE_BYTES / 2**30:g} GB; choose a larger position step or speed step"
        )
    # A state's risks then never straddle two of the processor's cache lines.
    block = np.empty(size + _CACHE_LINE, np.uint8)
    start = -block.ctypes.data % _CACHE_LINE
    return block[start : start + size].view(np.float32)


class _Axes(Section):
    speeds: tuple[Number, ...]
    along: tuple[Number, ...]
    along_speeds: tuple[Number, ...]
    across: tuple[Number, ...]
    across_speeds: tuple[Number, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, nodes in self:
            fewest = 1 if name.endswith("_speeds") else 2
            if len(nodes) < fewest or np.any(np.diff(nodes) <= 0):
                raise ValueError(f"{name}: expected at least {fewest} rising values")
        return self


class _Manifest(Section):
    car: CarModel
    settings: ShieldSettings
    horizon: Annotated[Count, Field(ge=1)]
    grids: Annotated[dict[Kind, _Axes], Field(min_length=len(KINDS))]


@dataclass(frozen=True, eq=False)
class RiskTables:
    """The risks that synthesis computed for `car` and `settings`, over `horizon` steps.

    They hold no verdicts, so they serve any threshold.
    """

    car: CarModel
    settings: ShieldSettings
    horizon: int
    grids: tuple[Grid, ...]
    """One for each of `KINDS`."""
    values: Floats32
    """All of `risks`, flat and one after another."""

    @property
    def risks(self) -> tuple[Floats32, ...]:
        """One table for each of `KINDS`, with the axes of its grid and then the car's pedals."""
        actions = len(self.car.pedals)
        parts = np.split(self.values, np.cumsum([grid.size * actions for grid in self.grids[:-1]]))
        shapes = [(*grid.shape, actions) for grid in self.grids]
        return tuple(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))

    def check_built_from(self, car: CarModel | None) -> None:
        """Refuse a `car` that drives differently from that of the tables.

        Raises:
            InputError: It does.
        """
        if car is not None and not car.drives_like(self.car):
            raise InputError(
                f"the shield was built from another car model ('{self.car.name}') than the one "
                f"given ('{car.name}'); build it again, or leave the car model out"
            )

    def save(self, path: StrPath, *, compress: bool = True) -> None:
        """Write the shield to `path`. Without `compress` it is over twice as large, but loads
        faster.

        Raises:
            InputError: The file cannot be written.
        """
        manifest = {
            "car": self.car.model_dump(),
            "settings": self.settings.model_dump(),
            "horizon": self.horizon,
            "grids": {
                kind: {name: nodes.tolist() for name, nodes in vars(grid).items()}
                for kind, grid in zip(KINDS, self.grids, strict=True)
            },
        }
        arrays = {f"{kind}.f32": risks for kind, risks in zip(KINDS, self.risks, strict=True)}
        write_archive(path, _FORMAT, _VERSION, manifest, arrays, compress=compress)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the shield that is stored at `path`.

        Raises:
            InputError: The file cannot be read, is damaged, or is from a newer release.
        """
        with read_archive(path, _FORMAT, _VERSION) as (document, fill):
            manifest = validate(_Manifest, document, path)
            grids = tuple(Grid(*(np.array(axis) for _, axis in manifest.grids[k])) for k in KINDS)
            values = allocate(grids, manifest.car, path)
            tables = cls(manifest.car, manifest.settings, manifest.horizon, grids, values)
            with ThreadPoolExecutor(len(KINDS)) as threads:
                list(threads.map(fill, [f"{kind}.f32" for kind in KINDS], tables.risks))
            if not (values.min() >= 0 and values.max() <= 1):
                raise ValueError("it holds values that are no probabilities")
            return tables
