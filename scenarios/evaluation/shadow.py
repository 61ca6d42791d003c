"""Shadow mode: a safety layer watches a recorded drive, and what it would have done is counted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from scenarios.evaluation.interventions import SEVERITIES, Intervention, drives_of
from scenarios.formats.recordings.drive_log import DriveLog
from scenarios.formats.trace import Trace
from shields.arrays import Progress, no_progress
from shields.driving.assembly import LayerFactory, check_layer_names
from shields.errors import InputError
from shields.layer import TICK
from shields.pedal_map import PedalMap
from shields.road_users import (
    KINDS,
)

_REPLAYS = 6


@dataclass
class ShadowResult:
    kilometres: float = 0.0
    seconds: float = 0.0
    drives: int = 0
    interventions: dict[str, list[Intervention]] = field(default_factory=dict)
    """By layer."""
    worst: list[tuple[str, Intervention, Trace]] = field(default_factory=list)
    """With the layer, and the recording around each."""

    def summary(self) -> dict[str, Any]:
        """What `roadshield shadow --json` prints."""
        return {
            "format": "roadshield shadow",
            "version": 1,
            "drives": self.drives,
            "kilometres": self.kilometres,
            "seconds": self.seconds,
            "results": {
                layer: {
                    **{name: self._count(found, name) for name in SEVERITIES},
                    "interventions": [each._asdict() for each in found],
                }
                for layer, found in self.interventions.items()
            },
        }

    def _count(self, found: list[Intervention], severity: str) -> dict[str, float | None]:
        own = [each for each in found if each.severity == severity]
        return {
            "count": len(own),
            "per_km": len(own) / self.kilometres if self.kilometres else None,
            "went_on_safely": sum(each.went_on_safely is True for each in own),
            "needless": sum(each.needless for each in own),
        }


def shadow(
    logs: Iterable[DriveLog],
    names: Sequence[str],
    layers: LayerFactory,
    *,
    egos: Sequence[str] = (),
    progress: Progress = no_progress,
) -> ShadowResult:
    """`egos` are names, with * and ?. By default they are a trace's own car, or else every car."""
    check_layer_names(names)
    result = ShadowResult(interventions={name: [] for name in names})
    pedal_map = PedalMap(layers.car)
    vehicles: list[str] = []
    for log in logs:
        chosen = _chosen(log, egos)
        vehicles += [name for name, track in log.tracks.items() if track.kind not in KINDS][:8]
        for done, ego in enumerate(chosen, start=1):
            for drive in drives_of(log, ego, pedal_map):
                result.drives += 1
                result.kilometres += drive.progress[-1] / 1000
                result.seconds += (len(drive.speeds) - 1) * TICK
                for name, found in result.interventions.items():
                    decisions = drive.decisions(layers.make(name, drive.body, acts=False))
                    for each, trace in drive.interventions(decisions):
                        found.append(each)
                        result.worst.append((name, each, trace))
                        result.worst = sorted(result.worst, key=_badness)[:_REPLAYS]
            progress(done, len(chosen))
    if not result.drives:
        wanted = (
            f"no vehicle is called {' or '.join(map(repr, egos))}" if egos else "there is no car"
        )
        there = (
            f"--ego can choose {', '.join(map(repr, vehicles[:8]))}"
            if vehicles
            else "a table needs a column 'label' with values such as 'car'"
        )
        raise InputError(f"{wanted} in these logs; {there}")
    return result


def _badness(entry: tuple[str, Intervention, Trace]) -> tuple[float, ...]:
    each = entry[1]
    return (
        -list(SEVERITIES).index(each.severity),
        -each.needless,
        -each.deceleration * each.duration,
    )


def _chosen(log: DriveLog, patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return list(log.pedals) or [name for name, each in log.tracks.items() if each.kind == "car"]
    return [
        name
        for name, track in log.tracks.items()
        if track.kind not in KINDS and any(name == p or fnmatchcase(name, p) for p in patterns)
    ]
