"""Who has the right of way over a car, and whose lanes do not meet its own."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise

from scenarios.traffic.sumo.network import Network, Sumo, entered

_MUST_STOP, _PROTECTED = "ruy", "G"  # the states of a link
_LINKS = 4  # junctions that another vehicle may reach while we drive the way ahead


class RightOfWay:
    def __init__(self, sumo: Sumo, network: Network) -> None:
        self._sumo, self._network = sumo, network
        self._entries: dict[str, tuple[str, frozenset[str]]] = {}
        """By our lanes in junctions: the signal before it, and the lanes that we give way to."""
        self._priority: frozenset[str] = frozenset()
        self._lanes: list[str] = []

    def judge(
        self, lanes: list[str], vehicles: Iterable[str]
    ) -> tuple[frozenset[str], frozenset[str]]:
        """Of these vehicles, those with priority over a car on these lanes, and those apart."""
        network, vehicle = self._network, self._sumo.vehicle
        self._note_entries(lanes)
        crossed = {
            foe: entry for lane, entry in self._entries.items() for foe in network.foes(lane)
        }
        priority, apart = set(), set()
        if lanes != self._lanes:
            self._lanes = lanes
            self._touches = cache(lambda lane: any(network.touch(lane, own) for own in lanes))
        for name in vehicles:
            meets = bool(vehicle.getLateralSpeed(name))
            for start, state, onwards in self._links(name):
                meets = meets or any(lane in crossed or self._touches(lane) for lane in onwards)
                for ours, first in filter(None, map(crossed.get, onwards)):
                    must_yield = ours in _MUST_STOP or (ours != _PROTECTED and start in first)
                    # Once they are in the junction, it stays as it was.
                    if (
                        (must_yield and state not in _MUST_STOP)
                        if start
                        else name in self._priority
                    ):
                        priority.add(name)
            if not meets:
                apart.add(name)
        self._priority = frozenset(priority)
        return self._priority, frozenset(apart)

    def _note_entries(self, lanes: list[str]) -> None:
        """For the junction that the car is in, the signal that it passed still counts."""
        entry, entries = self._entries.get(lanes[0], (_PROTECTED, frozenset())), {}
        for before, lane in pairwise([":", *lanes]):
            if not lane.startswith(":"):
                continue
            if not before.startswith(":"):
                link = next(each for each in self._sumo.lane.getLinks(before) if each[4] == lane)
                entry = link[5], self._network.goes_first(before, link[0])
            entries[lane] = entry
        self._entries = entries

    def _links(self, name: str) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """The lane from which it enters each junction, its signal there, and the lanes through it.
        First come the lanes that it is on already, with neither."""
        onwards = self._network.through(self._sumo.vehicle.getLaneID(name))
        yield "", "", onwards
        for link in self._sumo.vehicle.getNextLinks(name)[:_LINKS]:
            yield onwards[-1], link[5], (onwards := self._network.through(entered(link)))
