"""Adds up the judge's findings about one layer, and keeps the episodes behind each count."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from scenarios.evaluation.judge import NO_LAYER, Contact, Finding

LISTED_FAILURES = 100

Describe = Callable[[int], dict[str, Any]]
"""Gives the seed, the name and the replay command of an episode."""


@dataclass
class _Count:
    count: int = 0
    episodes: int = 0
    listed: dict[int, dict[str, Any]] = field(default_factory=dict)
    """By seed, what was found in the first episodes."""

    def add(self, seed: int, count: int, details: dict[str, Any]) -> None:
        self.count, self.episodes = self.count + count, self.episodes + bool(count)
        if count and len(self.listed) < LISTED_FAILURES:
            self.listed[seed] = details

    def add_contacts(self, seed: int, contacts: Sequence[Contact]) -> None:
        rows = [each._asdict() | {"avoided_by": list(each.avoided_by)} for each in contacts]
        self.add(seed, len(contacts), {"contacts": rows})

    def summary(self, describe: Describe) -> dict[str, Any]:
        listed = [describe(seed) | details for seed, details in self.listed.items()]
        return {"count": self.count, "episodes": self.episodes, "listed": listed}


@dataclass
class _Speeds:
    """Over contacts only, so that a layer with few of them does not look gentle."""

    count: int = 0
    total: float = 0.0
    worst: float = -1.0
    worst_seed: int = 0

    def add(self, seed: int, speed: float) -> None:
        self.count, self.total = self.count + 1, self.total + speed
        if speed > self.worst:
            self.worst, self.worst_seed = speed, seed

    def summary(self, describe: Describe) -> dict[str, Any] | None:
        if not self.count:
            return None
        mean = round(self.total / self.count, 3)
        return {"mean": mean, "worst": self.worst, "worst_episode": describe(self.worst_seed)}


class Tally:
    """For `layer`, one of `layers`. Unless the runs are `paired`, it has only the contacts."""

    def __init__(self, layers: Sequence[str], layer: str, paired: bool) -> None:
        self._paired = paired
        self._contacts, self._avoided, self._caused, self._needless = (_Count() for _ in range(4))
        self._speeds, self._closing_speeds = _Speeds(), _Speeds()
        self._avoided_by = {each: 0 for each in layers if each not in (layer, NO_LAYER)}

    def add(self, seed: int, finding: Finding) -> None:
        contacts, peak = finding
        self._contacts.add_contacts(seed, contacts)
        self._avoided.add_contacts(seed, [each for each in contacts if each.avoided_by])
        self._caused.add_contacts(seed, [each for each in contacts if each.caused])
        self._needless.add(seed, int(peak is not None), {"deceleration": peak})
        for contact in contacts:
            self._speeds.add(seed, contact.speed)
            self._closing_speeds.add(seed, contact.closing_speed)
            for other in contact.avoided_by:
                self._avoided_by[other] += 1

    def summary(self, describe: Describe) -> dict[str, Any]:
        paired = {
            "avoided_by_another": self._avoided.summary(describe) | {"by": self._avoided_by},
            "caused": self._caused.summary(describe),
            "needless_hard_braking": self._needless.summary(describe),
        }
        return {
            "contacts": self._contacts.summary(describe),
            "speed": self._speeds.summary(describe),
            "closing_speed": self._closing_speeds.summary(describe),
            **(paired if self._paired else dict.fromkeys(paired)),
        }
