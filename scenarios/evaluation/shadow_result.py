"""What shadow mode has found, and its summary."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from scenarios.evaluation.interventions import SEVERITIES, Intervention, severity_of
from scenarios.evaluation.lapses import Crash
from scenarios.formats.trace import Trace

_REPLAYS = 6


@dataclass
class ShadowResult:
    interventions: dict[str, list[Intervention]]
    """By layer."""
    crashes: dict[str, list[Crash]] | None = None
    """By layer, if lapses were driven."""
    kilometres: float = 0.0
    seconds: float = 0.0
    drives: int = 0
    dangers: int = 0
    """The lapses that end in a crash with no layer."""
    worst: list[tuple[str, Intervention, Trace]] = field(default_factory=list)
    """With the layer, and the recording around each."""
    worst_crashes: list[tuple[str, Crash, Trace]] = field(default_factory=list)

    def add_intervention(self, layer: str, found: Intervention, trace: Trace) -> None:
        self.interventions[layer].append(found)
        self.worst = sorted([*self.worst, (layer, found, trace)], key=_badness)[:_REPLAYS]

    def add_crash(self, layer: str, crash: Crash, trace: Trace) -> None:
        assert self.crashes
        self.crashes[layer].append(crash)
        self.worst_crashes = _hardest([*self.worst_crashes, (layer, crash, trace)])

    def extend(self, later: "ShadowResult") -> None:
        self.kilometres += later.kilometres
        self.seconds += later.seconds
        self.drives += later.drives
        self.dangers += later.dangers
        for layer, found in later.interventions.items():
            self.interventions[layer] += found
            if self.crashes and later.crashes:
                self.crashes[layer] += later.crashes[layer]
        self.worst = sorted(self.worst + later.worst, key=_badness)[:_REPLAYS]
        self.worst_crashes = _hardest(self.worst_crashes + later.worst_crashes)

    def summary(self) -> dict[str, Any]:
        """What `roadshield shadow --json` prints."""
        return {
            "format": "roadshield shadow",
            "version": 1,
            "drives": self.drives,
            "kilometres": self.kilometres,
            "seconds": self.seconds,
            "results": {layer: self._summarise(layer) for layer in self.interventions},
        }

    def _summarise(self, layer: str) -> dict[str, Any]:
        found = self.interventions[layer]
        speeds = [each.deceleration_at_speed for each in found]
        at_speed = Counter(severity_of(asked) for asked in speeds if asked is not None)
        at_speed["hard"] = sum(each.hard_brakings for each in found)
        summary: dict[str, Any] = {
            **{
                name: self._outcomes([e for e in found if e.severity == name])
                for name in SEVERITIES
            },
            "at_speed": {name: self._rate(at_speed[name]) for name in SEVERITIES},
            "holds": self._rate(speeds.count(None)),
            "needless_hard_brakings": self._rate(
                sum(each.needless_hard_brakings for each in found)
            ),
            "interventions": [each._asdict() for each in found],
        }
        if self.crashes:
            crashes = self.crashes[layer]
            summary["lapses"] = {
                "crashes_with_no_layer": self.dangers,
                "remaining": len(crashes),
                "share_prevented": 1 - len(crashes) / self.dangers if self.dangers else None,
                "crashes": [each._asdict() for each in crashes],
            }
        return summary

    def _rate(self, count: int) -> dict[str, float | None]:
        return {"count": count, "per_km": count / self.kilometres if self.kilometres else None}

    def _outcomes(self, found: list[Intervention]) -> dict[str, float | None]:
        return self._rate(len(found)) | {
            "went_on_safely": sum(each.went_on_safely is True for each in found),
            "needless": sum(each.needless for each in found),
        }


def _badness(entry: tuple[str, Intervention, Trace]) -> tuple[float, ...]:
    each = entry[1]
    severity = list(SEVERITIES).index(severity_of(each.deceleration_at_speed or 0.0))
    return -severity, -bool(each.needless_hard_brakings), -each.deceleration * each.duration


def _hardest(crashes: list[tuple[str, Crash, Trace]]) -> list[tuple[str, Crash, Trace]]:
    return sorted(crashes, key=lambda entry: -entry[1].impact_speed)[:_REPLAYS]
