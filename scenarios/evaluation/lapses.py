"""Turns a safe recording into dangers: the driver fails to slow down, and the layer must."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from carla_bridge.simulator import Simulator
from scenarios.episodes.collisions import least_gap
from scenarios.episodes.lapse_course import Lapse, slowdowns
from scenarios.episodes.loop import run_episode
from scenarios.episodes.recorded_drive import RecordedDrive
from scenarios.evaluation.interventions import recorded_trace
from scenarios.evaluation.judge import NO_LAYER, Contact, contacts_of
from scenarios.formats.trace import Trace
from shields.layer import TICK, CarBody, SafetyLayer

# A crash within 10 s makes a danger. The layers drive on for 5 s, so putting it off is not enough.
_TO_CRASH, _AFTERWARDS = round(10 / TICK), round(5 / TICK)
LONGEST_LAPSE = _TO_CRASH + _AFTERWARDS


class Crash(NamedTuple):
    """A lapse in which the car runs into someone under a layer."""

    log: str
    ego: str
    time: float
    speed: float
    """Those two are at the start of the lapse."""
    road_user: str
    impact_speed: float
    avoided_by: list[str]
    """The other layers under which it runs into nobody."""

    def describe(self, layer: str) -> str:
        others = f", which {' and '.join(map(repr, self.avoided_by))} would prevent"
        return (
            f"{Path(self.log).name}, {self.ego} holds {self.speed:.1f} m/s from {self.time:g} s: "
            f"under '{layer}' it runs into {self.road_user} at {self.impact_speed:.1f} m/s"
            f"{others * bool(self.avoided_by)}."
        )


def dangers(
    drive: RecordedDrive,
    names: Sequence[str],
    make_layer: Callable[[str, CarBody], SafetyLayer],
    simulator: Simulator,
) -> Iterator[dict[str, tuple[Crash, Trace]]]:
    """For each lapse that ends in a crash with no layer: the layers that do not prevent it."""

    def run(name: str, start: int, ticks: int, victim: str | None = None) -> Trace:
        lapse = Lapse(name=drive.ego, drive=drive, start=start, ticks=ticks, victim=victim)
        return run_episode(lapse, simulator, make_layer(name, drive.body))

    for start in slowdowns(drive.speeds):
        hit = _first_run_into(run(NO_LAYER, start, _TO_CRASH))
        if not hit or _touch_in_the_recording(drive, start, hit):
            continue
        ticks = round(hit.time / TICK) + _AFTERWARDS
        traces = {name: run(name, start, ticks, hit.name) for name in names}
        hits = {name: _first_run_into(trace) for name, trace in traces.items()}
        about = str(drive.log.path), drive.ego, round((drive.first + start) * TICK, 2)
        speed, safe = round(drive.speeds.item(start), 2), [name for name in hits if not hits[name]]
        yield {
            name: (Crash(*about, speed, each.name, each.speed, safe), traces[name])
            for name, each in hits.items()
            if each
        }


def _first_run_into(trace: Trace) -> Contact | None:
    """The others do not react, so those who drive into the car say nothing about the layer."""
    return next((contact for contact in contacts_of(trace) if contact.ran_into), None)


def _touch_in_the_recording(drive: RecordedDrive, start: int, hit: Contact) -> bool:
    """Boxes that overlap in a safe recording are errors of its tracker."""
    stop = min(start + LONGEST_LAPSE, len(drive.speeds))
    trace = recorded_trace(drive, start, stop)
    return hit.name in trace.names + trace.car_names and not least_gap(trace, slice(None), hit.name)
