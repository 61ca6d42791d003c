"""Triggers: groups of conditions, each with its edge and its delay."""

import math
from collections import deque
from collections.abc import Callable

from scenarios.formats.openscenario.parameters import RULES, holds
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.entity import Entity
from scenarios.traffic.openscenario.entity_conditions import read_entity_condition
from scenarios.traffic.openscenario.stage import Stage
from shields.layer import TICK

StateReader = Callable[[Node], Callable[[], bool]]
"""Reads a condition on the state of a storyboard's element."""

_EDGES = {"none": (), "rising": (True,), "falling": (False,), "risingOrFalling": (True, False)}


class Trigger:
    """It fires when all conditions of any group hold. Ask it once in each tick."""

    def __init__(self, stage: Stage, node: Node, read_state: StateReader) -> None:
        groups = [
            [
                _Condition(stage, each, read_state)
                for each in group.all("Condition")
                if not _is_criterion(each)
            ]
            for group in node.all("ConditionGroup")
        ]
        self._groups = [group for group in groups if group]
        self.times = [max(each.earliest for each in group) for group in self._groups]
        """For each group, the simulation time before which it cannot fire."""

    def __bool__(self) -> bool:
        return bool(self._groups)

    def fires(self) -> bool:
        has_fired = False
        for group in self._groups:  # every condition is asked, as each has a memory
            has_fired |= all([condition.holds() for condition in group])  # noqa: C419
        return has_fired

    def entities(self) -> list[Entity]:
        """Those who last met its conditions."""
        return [entity for group in self._groups for each in group for entity in each.met_by]


def _is_criterion(node: Node) -> bool:
    """scenario_runner lists what it scores as conditions, which never stop a run."""
    is_named = node.text("name", "").startswith("criteria_")
    if is_one := is_named and bool(node.all("ByValueCondition", "ParameterCondition")):
        node.ignore()
    return is_one


class _Condition:
    def __init__(self, stage: Stage, node: Node, read_state: StateReader) -> None:
        self._stage, delay = stage, node.number("delay", 0, least=0)
        self._edges = _EDGES[node.choice("conditionEdge", _EDGES, "none")]
        self._ticks, self._pending = math.ceil(delay / TICK - 1e-9), deque[bool]()
        self._last: bool | None = None
        self.met_by: list[Entity] = []
        self.earliest, kind = 0.0, node.only()
        if kind.tag == "ByEntityCondition":
            self._test = self._by_entity(kind)
        elif kind.tag == "ByValueCondition":
            self._test = self._by_value(kind.only(), read_state)
        else:
            raise kind.unsupported()
        self.earliest += delay

    def holds(self) -> bool:
        last, value = self._last, self._test()
        self._last = value
        if self._stage.is_carla:  # scenario_runner knows no edges, and remembers what has held
            self._last = value = value or bool(last)
        elif self._edges:
            value = last is not None and value != last and value in self._edges
        if not self._ticks:
            return value
        self._pending.append(value)
        return len(self._pending) > self._ticks and self._pending.popleft()

    def _by_entity(self, node: Node) -> Callable[[], bool]:
        who = node.child("TriggeringEntities")
        entities = [self._stage.entity(each) for each in who.all("EntityRef")]
        needed = (
            1 if who.choice("triggeringEntitiesRule", ("any", "all")) == "any" else len(entities)
        )
        test = read_entity_condition(self._stage, node.child("EntityCondition").only())

        def is_met() -> bool:
            met_by = [each for each in entities if each.is_present and test(each)]
            self.met_by = met_by or self.met_by
            return len(met_by) >= needed

        return is_met

    def _by_value(self, node: Node, read_state: StateReader) -> Callable[[], bool]:
        stage = self._stage
        if node.tag == "StoryboardElementStateCondition":
            return read_state(node)
        if node.tag in ("ParameterCondition", "VariableCondition"):
            (values, name), wanted = stage.store(node), node.text("value")
            is_fixed = values is stage.parameters and not stage.changes_parameters
            if not holds(values[name], node, wanted) and is_fixed:
                self.earliest = math.inf
            results: dict[str, bool] = {}  # a value seldom changes
            return lambda: (
                results[value]
                if (value := values[name]) in results
                else results.setdefault(value, holds(value, node, wanted))
            )
        if node.tag != "SimulationTimeCondition":
            raise node.unsupported()
        rule, time = node.choice("rule", RULES), node.number("value")
        if rule == "equalTo":
            time = round(time / TICK) * TICK
        if rule in ("greaterThan", "greaterOrEqual", "equalTo"):
            self.earliest = time
        if rule == "greaterOrEqual" and self._edges:
            self._last = False  # so that an edge at the very start counts
        return lambda: RULES[rule](stage.time, time)
