"""The report's static figures, as PNG data addresses."""

import base64

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fmu_abstraction import Validation
from scenarios.episodes.layers import SafetyLayers
from scenarios.report.plots import BLUE, ORANGE, png
from shields.arrays import Floats
from shields.driving.assembly import street_shield
from shields.layer import Observation, Pedestrians, SafetyLayer

_MAP_SPEEDS = (4.0, 8.0)
_MAP_WALKS = {"stands": 0.0, "walks up the page at 1.4 m/s": 1.4}
_ALONG, _ACROSS = np.linspace(-6, 38, 89), np.linspace(-8, 8, 41)


def shield_map(layers: SafetyLayers, model: str) -> str:
    """The pedal that a driver at full throttle gets, by where one adult is."""
    shield = layers.shield(model)
    layer = street_shield(layers, layers.car.body) if model == "shield" else shield
    # A model with no velocity in its state draws the same map for everyone.
    uses_velocity = len(shield.tables.grids[0].across_speeds) > 1
    walks = _MAP_WALKS if uses_velocity else {"stands or walks": 0.0}
    figure = Figure(figsize=(11, 0.5 + 2.1 * len(walks)), layout="constrained")
    panels = figure.subplots(len(walks), len(_MAP_SPEEDS), sharex=True, sharey=True, squeeze=False)
    length, width = shield.tables.car.length, shield.tables.car.width
    for row, (walk, velocity) in zip(panels, walks.items(), strict=True):
        for panel, speed in zip(row, _MAP_SPEEDS, strict=True):
            pedals = _granted_pedals(layer, speed, velocity)
            mesh = panel.pcolormesh(
                _ALONG, _ACROSS, pedals, cmap="RdYlBu", norm=TwoSlopeNorm(0, -1, 1)
            )
            panel.add_patch(Rectangle((-length / 2, -width / 2), length, width, fc="w", ec="k"))
            panel.set_title(f"Car at {speed:g} m/s; an adult {walk}", fontsize=10)
            panel.set_aspect("equal")
        row[0].set_ylabel("m to the left")
    for panel in panels[-1]:
        panel.set_xlabel("m ahead")
    bar = figure.colorbar(mesh, ax=panels, shrink=0.85, aspect=12 * len(walks))
    bar.set_ticks([-1, 0, 1], labels=["full brake", "no throttle", "any pedal"])
    return _address(figure)


def _granted_pedals(shield: SafetyLayer, speed: float, velocity: float) -> Floats:
    adult = Pedestrians(["adult"], np.zeros(1, np.int64), np.array([[0, 0, 0, velocity]], float))
    observation = Observation(0.0, 0.0, 0.0, speed, 0.0, adult)
    pedals = np.empty((len(_ACROSS), len(_ALONG)))
    for row, column in np.ndindex(pedals.shape):
        adult.states[0, :2] = _ALONG[column], _ACROSS[row]
        pedals[row, column] = shield.decide(observation, 1.0).pedal
    return pedals


def validation_figure(validation: Validation) -> str:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    by_pedal, by_speed, stopping = figure.subplots(1, 3)
    probes = validation.probes
    by_pedal.plot(probes.pedal, probes.delta_speed, ".", ms=2, alpha=0.4, color=BLUE)
    by_pedal.set(xlabel="pedal", ylabel="change in speed (m/s)")
    by_pedal.set_title(f"R = {validation.pedal_correlation:.3f}")
    by_speed.plot(probes.speed, probes.delta_position, ".", ms=2, alpha=0.4, color=BLUE)
    by_speed.set(xlabel="speed (m/s)", ylabel="change in position (m)")
    by_speed.set_title(f"R = {validation.speed_correlation:.3f}")
    for throttle, style, suffix in ((False, "-", ""), (True, "--", ", from full throttle")):
        stops = [stop for stop in validation.stops if stop.from_full_throttle == throttle]
        speeds = [stop.speed for stop in stops]
        model, fmu = [s.model_distance for s in stops], [s.fmu_distance for s in stops]
        stopping.plot(speeds, model, style, color=ORANGE, label=f"model{suffix}")
        stopping.plot(speeds, fmu, style, color=BLUE, label=f"FMU{suffix}")
    stopping.set(xlabel="speed (m/s)", ylabel="stopping distance (m)", title="Full stops")
    stopping.legend(fontsize=8, frameon=False)
    return _address(figure)


def _address(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()
