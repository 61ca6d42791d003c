"""Guesses which of an FMU's variables a car file needs."""

import json
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fmu_abstraction.fmi.instance import REAL_TYPES
from fmu_abstraction.fmi.package import Package
from fmu_abstraction.fmi.units import (
    Dimension,
    declared_range,
    declared_unit,
    size_of,
    usual_spelling,
)

_WORDS = {
    "throttle": r"thrott|accel|\bacc\b|gas|prop|drive|traction|engine|torque|^t w$",
    "brake": r"brak|brk|decel",
    "pedal": r"pedal|^u$|command|cmd|demand",
    "speed": r"speed|veloc|\bvel\b|\bvx?\b|kmh|kph",
    "position": r"posit|dist|odo|travel|\bpos\b|\b[xs]\b",
    "start": r"(speed|veloc|\bvel|\bvx?)\b",
}
_DIMENSIONS: dict[str, Dimension] = {"speed": "speed", "start": "speed", "position": "length"}
_MOST_CANDIDATES, _MOST_OTHERS = 5, 40


@dataclass(frozen=True)
class Inspection:
    package: Package
    candidates: dict[str, list[Any]]
    """For each role, the likeliest variable first."""

    def listing(self) -> dict[str, list[Any]]:
        """The candidates, and the inputs and outputs that are none."""
        listed = {each.name for found in self.candidates.values() for each in found}
        variables = self.package.description.modelVariables
        rest = [v for v in variables if v.causality in ("input", "output") and v.name not in listed]
        return self.candidates | {"": rest[:_MOST_OTHERS]}

    @property
    def has_inputs(self) -> bool:
        """Whether it has any number that can be set while it runs."""
        return any(
            _is_number(each) and (each.causality == "input" or each.variability == "tunable")
            for each in self.package.description.modelVariables
            if each.start is not None or each.causality == "input"
        )

    def _best(self, *roles: str) -> dict[str, Any]:
        """A different variable for each role. The closest matches choose first."""
        about, best = self.package.description, dict.fromkeys(roles)
        pairs = [(role, each) for role in roles for each in self.candidates[role]]
        for role, each in sorted(pairs, key=lambda pair: -_score(pair[0], pair[1], about)):
            if not best[role] and each not in best.values():
                best[role] = each
        return best

    def car_file(self, folder: Path) -> str:
        """A draft, for a file in this folder."""
        best = self._best("throttle", "brake") | self._best("speed", "position")
        for role, other in (("throttle", "brake"), ("brake", "throttle")):
            if best[other] and not best[role]:
                best[role] = next((v for v in self.candidates["pedal"] if v != best[other]), None)
        best |= self._best("pedal")
        is_signed = best["pedal"] and not (best["brake"] and best["throttle"])
        pedals = ("pedal",) if is_signed else ("throttle", "brake")
        # A speed that is a state of the model is its own start speed.
        taken = [best[role] for role in (*pedals, "position")]
        best["start"] = next((each for each in self.candidates["start"] if each not in taken), None)
        fmu = Path(os.path.relpath(self.package.path.resolve(), folder.resolve())).as_posix()
        lines = [
            "# Guessed from names and units: check every line.",
            f"fmu = {_quoted(fmu)}",
            "length = 4.5   # m",
            "width = 1.8",
            "\n[inputs]",
            *(_pedal_line(role, best[role]) for role in pedals),
            "\n[outputs]",
            _quantity_line("speed", best["speed"], required=True),
            _quantity_line("position", best["position"]),
            "\n[start]   # with no variable, each probe drives up to its speed",
            _quantity_line("speed", best["start"]),
            '\n[parameters]   # "name" = value, for parameters and for inputs that stay fixed',
        ]
        return "\n".join(lines) + "\n"


def inspect_fmu(path: Path) -> Inspection:
    package = Package(path)
    about = package.description
    numbers = [v for v in about.modelVariables if _is_number(v)]
    candidates = {}
    for role in _WORDS:
        scores = [(_score(role, variable, about), variable) for variable in numbers]
        ranked = sorted((pair for pair in scores if pair[0] > 0), key=lambda pair: -pair[0])
        candidates[role] = [variable for _, variable in ranked[:_MOST_CANDIDATES]]
    return Inspection(package, candidates)


def _is_number(variable: Any) -> bool:
    return (variable.type in REAL_TYPES or "Int" in variable.type) and not variable.dimensions


def _score(role: str, variable: Any, description: Any) -> float:
    is_input, is_settable = variable.causality == "input", variable.start is not None
    is_signal = variable.causality in ("output", "local")
    allowed = {"speed": is_signal, "position": is_signal, "start": is_settable}.get(role, is_input)
    if not allowed or variable.name.startswith("der("):
        return 0
    name = re.sub(r"([a-z])([A-Z])", r"\1 \2", variable.name).lower()
    words = " ".join(re.findall(r"[a-z]+|\d+", name))
    if role == "throttle" and re.search(_WORDS["brake"], words):
        return 0
    score = 3.0 * bool(re.search(_WORDS[role], words))
    score += bool(re.search(_WORDS[role], (variable.description or "").lower()))
    if role in _DIMENSIONS and (unit := declared_unit(variable)):
        if not size_of(unit, _DIMENSIONS[role], description):
            return 0
        score += 2
    if role == "start":
        is_initial = re.search(r"\b0\b|init|start|\bic\b", words) or is_signal
        return score if is_initial else 0
    if role == "pedal" and sum(v.causality == "input" for v in description.modelVariables) == 1:
        score += 1
    return score and score + (variable.causality == "output") - len(name) / 1000


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _pedal_line(role: str, variable: Any) -> str:
    if variable is None:
        return f'{role} = {{ variable = "?" }}   # none looks likely'
    unit, start = declared_unit(variable), f"{role} = {{ variable = {_quoted(variable.name)}"
    lowest, highest = declared_range(variable)
    if usual_spelling(unit) == "%" or highest < math.inf:
        full = highest if highest < math.inf else 100.0
        is_uneven = role == "pedal" and -math.inf < lowest < 0 and lowest != -full
        return f"{start}, full = {full:g}{f', full_brake = {lowest:g}' * is_uneven} }}"
    in_unit = f", in {_quoted(unit)}" if unit else "; by default 1"
    return f"{start} }}   # add full = its value at full pedal{in_unit}"


def _quantity_line(key: str, variable: Any, required: bool = False) -> str:
    if variable is None:
        return f'{"" if required else "# "}{key} = {{ variable = "?" }}   # none looks likely'
    start = f"{key} = {{ variable = {_quoted(variable.name)}"
    if unit := declared_unit(variable):
        return f"{start}, unit = {_quoted(unit)} }}"
    return f"{start} }}   # the FMU declares no unit; add one unless it is SI"
