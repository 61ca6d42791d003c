"""Judges safety layers by true geometry and by paired runs of one scene.

It uses none of any layer's reasoning, and reads none of its decisions. An import contract keeps it
from the guard, the assumptions and anticipation.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from scenarios.episodes.collisions import closing_speed, find_collisions, least_gap, true_states
from scenarios.formats.trace import Collision, Trace, all_names
from shields.layer import MOVING_SPEED, TICK
from shields.road_users import HEADING, KINDS, VX

NO_LAYER = "none"
HARD_BRAKING = 3.0
"""Braking above this many m/s² is hard."""
CLEAR = 0.5
"""A drive that kept this many metres from someone went on safely."""


class Contact(NamedTuple):
    """The moving car touched a road user, on any side."""

    name: str
    kind: str
    time: float
    speed: float
    """The car's."""
    closing_speed: float
    ran_into: bool
    """Whether the car's front half touched them first."""
    avoided_by: tuple[str, ...] = ()
    """The other layers under which the moving car does not touch them."""
    caused: bool | None = None
    """Whether it does not touch them with no layer. None if the runs are not paired."""


class Finding(NamedTuple):
    """What the judge holds against one layer in one scene."""

    contacts: tuple[Contact, ...] = ()
    needless_braking: float | None = None
    """The peak in m/s², if the car braked hard in a scene that needs no hard braking."""


def judge(runs: Mapping[str, Trace], unprotected: Callable[[], Trace] | None) -> dict[str, Finding]:
    """Judges the runs of one scene, by layer.

    `unprotected` drives the scene with no layer, and is called only if a finding depends on it.
    It is None where the others react so much that no two runs meet the same scene.
    """
    found = {layer: contacts_of(trace) for layer, trace in runs.items()}
    if unprotected is None:
        return {layer: Finding(contacts) for layer, contacts in found.items()}
    reference = cache(lambda: runs.get(NO_LAYER) or unprotected())

    @cache
    def touched(layer: str) -> set[str]:
        contacts = found[layer] if layer in found else contacts_of(reference())
        return {contact.name for contact in contacts}

    def paired(contact: Contact) -> Contact:
        others = (each for each in runs if each != NO_LAYER and contact.name not in touched(each))
        return contact._replace(
            avoided_by=tuple(others), caused=contact.name not in touched(NO_LAYER)
        )

    findings = {}
    for layer, trace in runs.items():
        peak = peak_braking(trace)
        is_needless = peak > HARD_BRAKING and needs_no_hard_braking(reference())
        findings[layer] = Finding(
            tuple(map(paired, found[layer])), round(peak, 3) if is_needless else None
        )
    return findings


def contacts_of(trace: Trace) -> tuple[Contact, ...]:
    """The first with each road user, by time."""
    return tuple(
        Contact(
            hit.name,
            hit.kind,
            hit.time,
            hit.speed,
            round(closing_speed(trace, hit), 3),
            hit.ran_into,
        )
        for hit in find_collisions(trace)
        if hit.kind in KINDS or _was_moving(trace, hit)
    )


def _was_moving(trace: Trace, hit: Collision) -> bool:
    """At a crawl, it is the car's contact only if the other moved less. People come so judged."""
    tick = int(np.searchsorted(trace["t"], hit.time - TICK / 2))
    ours = float(trace["speed"][tick - 1 : tick + 1].max())
    theirs = np.hypot(*true_states(trace, all_names(trace).index(hit.name))[tick, VX:HEADING])
    return bool(ours > min(theirs, MOVING_SPEED))


def peak_braking(trace: Trace) -> float:
    """The hardest over one tick, in m/s²."""
    return max(0.0, float(np.max(-np.diff(trace["speed"]), initial=0.0)) / TICK)


def needs_no_hard_braking(unprotected: Trace) -> bool:
    """Whether the driver alone keeps clear of everyone, and never brakes hard."""
    return (
        peak_braking(unprotected) <= HARD_BRAKING and least_gap(unprotected, slice(None)) >= CLEAR
    )
