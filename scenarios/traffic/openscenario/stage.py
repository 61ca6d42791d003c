"""What a storyboard's actions and conditions share."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from scenarios.formats.opendrive.network import Network, Spot, read_network
from scenarios.formats.openscenario.cast import find_ego, read_cast
from scenarios.formats.openscenario.document import Document, version_of
from scenarios.formats.openscenario.parameters import name_in
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.entity import Entity
from shields.errors import InputError
from shields.storage.documents import suggest

SPEED, STEERING = "speed", "steering"


class Action(NamedTuple):
    run: Callable[[Entity], Iterator[None] | None]
    """Starts it for one actor. Unless it is done at once, it returns a generator, which starts
    with its first step and then sets the actor's motion for one tick with each further step."""
    controls: tuple[str, ...] = ()
    """It ends any other action that controls the same."""


class AbsentError(InputError):
    """An entity is needed that is not in the world, or not yet."""


class Stage:
    def __init__(self, document: Document, ego: str | None) -> None:
        root, self.time = document.root, 0.0
        self.version, self.parameters = version_of(root), dict(document.parameters)
        self.is_carla = root.child("FileHeader").text("description", "").startswith("CARLA:")
        """Such a file is for CARLA's scenario_runner, which reads the standard in its own way."""
        self.changes_parameters = any(each.tag == "ParameterAction" for each in root.walk())
        self.road_file = _road_file(root.child("RoadNetwork"))
        self.network = read_network(self.road_file) if self.road_file else Network()
        cast = read_cast(root)
        self.entities = {name: Entity(role, self.network) for name, role in cast.items()}
        self.ego = self.entities[find_ego(root, cast, ego).name]
        self.variables = {
            name_in(each, "name"): each.text("value")
            for each in root.all("VariableDeclarations", "VariableDeclaration")
        }

    def entity(self, node: Node, attribute: str = "entityRef") -> Entity:
        if (name := node.text(attribute)) not in self.entities:
            raise node.error(
                f"{attribute}: there is no entity '{name}'; {suggest(name, self.entities)}"
            )
        return self.entities[name]

    def store(self, node: Node) -> tuple[dict[str, str], str]:
        """The variables or the parameters, and the name of the one that the element is about."""
        kind = "variable" if node.tag.startswith("Variable") else "parameter"
        values = self.variables if kind == "variable" else self.parameters
        name = name_in(node, f"{kind}Ref")
        if name not in values:
            raise node.error(f"the {kind} '{name}' is not declared at the top of the scenario")
        return values, name


def present(entity: Entity, node: Node) -> Entity:
    if not entity.is_present:
        raise AbsentError(f"{node.where} needs '{entity.role.name}', who has no position")
    return entity


def spot_of(entity: Entity, node: Node) -> Spot:
    if (spot := present(entity, node).spot) is None:
        raise node.error(f"needs '{entity.role.name}' to be on a road")
    return spot


def _road_file(node: Node) -> Path | None:
    file = node.find("LogicFile")
    if file is None or not file.text("filepath"):
        return None
    if not (path := file.path("filepath", ".xodr")).is_file():
        raise file.error(f"names {path}, which is not a file; expected the road as OpenDRIVE")
    return path
