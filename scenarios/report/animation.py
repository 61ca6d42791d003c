"""One episode under several safety layers, as an animated GIF."""

import cmath
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from PIL import Image

from scenarios.formats.trace import Trace
from scenarios.report.plots import BLUE, GREY, ORANGE
from shields.errors import InputError
from shields.layer import PEDESTRIAN_RADIUS, TICK, Road

LONGEST = 60.0  # s
_STRIDE, _PAUSE = 2, 1500  # ticks from frame to frame; ms on the last
_BEHIND, _AHEAD, _BESIDE = 18.0, 46.0, 8.0  # m in view
_RED, _ROAD = "#c0262d", "#e3e7ed"


def animation(traces: Mapping[str, Trace], seconds: float | None = None) -> bytes:
    """A strip for each layer, which follows its car. A strip stands still after a collision."""
    ticks = max(len(trace.rows) for trace in traces.values())
    ticks = ticks if seconds is None else min(ticks, round(seconds / TICK) + 1)
    if ticks * TICK > LONGEST + TICK:
        raise InputError(
            f"an animation may last {LONGEST:g} s, not {ticks * TICK:.0f}; give --seconds"
        )
    figure = Figure(figsize=(7.2, 2.1 * len(traces)), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    strips, frames = figure.subplots(len(traces), squeeze=False)[:, 0], []
    figure.subplots_adjust(0.01, 0.01, 0.99, 1 - 0.12 / len(traces), hspace=0.15)
    for tick in range(0, ticks, _STRIDE):
        for strip, (layer, trace) in zip(strips, traces.items(), strict=True):
            _draw(strip, layer, trace, tick)
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())[:, :, :3]).quantize(48))
    durations, gif = [round(1000 * _STRIDE * TICK)] * (len(frames) - 1) + [_PAUSE], io.BytesIO()
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return gif.getvalue()


def _draw(strip: Any, layer: str, trace: Trace, tick: int) -> None:
    hit = next((each for each in trace.collisions or () if each.time <= tick * TICK), None)
    tick = min(round(hit.time / TICK) if hit else tick, len(trace.rows) - 1)
    car, route = complex(trace["x"][tick], trace["y"][tick]), trace.route
    nearest = int(np.abs(route.points @ (1, 1j) - car).argmin())
    origin, turn = complex(*route.points[nearest]), cmath.rect(1, -route.courses[nearest])

    def in_view(places: Any) -> Any:
        seen = (np.asarray(places) - origin) * turn
        return np.stack([seen.real, seen.imag], -1)

    def box(x: float, y: float, heading: float, length: float, width: float, colour: str) -> None:
        corners = np.array([1, 1, -1, -1]) * length / 2 + np.array([1j, -1j, -1j, 1j]) * width / 2
        strip.add_patch(
            Polygon(
                in_view(complex(x, y) + corners * cmath.rect(1, heading)), color=colour, zorder=3
            )
        )

    for artist in (*strip.patches, *strip.lines):
        artist.remove()
    line, left = route.points @ (1, 1j), 1j * np.exp(1j * route.courses)
    kerbs = np.min((road := trace.road or Road()).left), -np.min(road.right)
    if np.isfinite(kerbs).all():
        outline = np.r_[line + kerbs[0] * left, (line + kerbs[1] * left)[::-1]]
        strip.add_patch(Polygon(in_view(outline), facecolor=_ROAD, edgecolor=GREY, lw=0.6))
    strip.plot(*in_view(line[::20]).T, ".", color=GREY, ms=1.5)
    for x, y, _, _, heading, length, width in trace.cars[tick][np.isfinite(trace.cars[tick, :, 0])]:
        box(x, y, heading, length, width, GREY)
    for place in trace.people[tick][np.isfinite(trace.people[tick, :, 0])] @ (1, 1j):
        strip.add_patch(Circle(in_view(place), 1.5 * PEDESTRIAN_RADIUS, color="black", zorder=4))
    decision, size = trace.decisions[tick], (trace.body.length, trace.body.width)
    box(
        car.real,
        car.imag,
        trace["heading"][tick],
        *size,
        _RED if hit else ORANGE if decision.intervened else BLUE,
    )
    status = f"hits {hit.name}" if hit else decision.reason.partition(",")[0]
    title = f"{layer}: {3.6 * trace['speed'][tick]:.0f} km/h" + (
        f", {status[:60]}" if status else ""
    )
    strip.set_title(
        title, loc="left", fontsize=10, color=_RED if hit else "black", parse_math=False
    )
    strip.set(
        xlim=(-_BEHIND, _AHEAD), ylim=(-_BESIDE, _BESIDE), aspect="equal", xticks=[], yticks=[]
    )
