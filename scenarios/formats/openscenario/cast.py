"""The entities that a scenario declares, and which of them is our car."""

from typing import NamedTuple

from scenarios.formats.xml_tree import Node
from shields.road_users import ADULT, CAR, CHILD, CYCLIST, MOTORCYCLE, OBSTACLE, TRUCK
from shields.storage.documents import suggest

MAX_ENTITIES, MAX_SIZE = 1000, 1000
_CATEGORIES = {"car": CAR, "van": CAR, "bicycle": CYCLIST, "motorbike": MOTORCYCLE}
_CATEGORIES |= dict.fromkeys(("truck", "trailer", "semitrailer", "bus", "train", "tram"), TRUCK)
_EGO_NAMES = ("ego", "hero", "ego_vehicle", "egovehicle", "vut")
_TALLEST_CHILD = 1.4  # m


class Role(NamedTuple):
    name: str
    kind: int
    """An index into `ROAD_USER_KINDS`."""
    centre: complex
    """Of its box: ahead of its reference point, and to the left."""
    length: float
    width: float
    node: Node
    """Its Vehicle, Pedestrian or MiscObject."""
    controllers: list[Node]


def read_cast(root: Node) -> dict[str, Role]:
    cast: dict[str, Role] = {}
    for node in root.child("Entities").all("ScenarioObject"):
        if node.text("name") in cast or len(cast) == MAX_ENTITIES:
            raise node.error(
                f"'{node.text('name')}': expected distinct names, and at most {MAX_ENTITIES:,}"
            )
        cast[node.text("name")] = _role(node)
    return cast


def find_ego(root: Node, cast: dict[str, Role], name: str | None) -> Role:
    """The one with this name; or else one with a usual name; or else the first vehicle."""
    vehicles = [role for role in cast.values() if role.node.tag == "Vehicle"]
    chosen = [role for role in vehicles if name in (None, role.name)]
    if not chosen:
        known = suggest(name or "", [role.name for role in vehicles]) if vehicles else "it has none"
        raise root.child("Entities").error(
            f"has no vehicle '{name or 'Ego'}' to be our car; {known}"
        )
    return min(chosen, key=lambda role: role.name.lower() not in _EGO_NAMES)


def _role(owner: Node) -> Role:
    things = [each for tag in ("Vehicle", "Pedestrian", "MiscObject") for each in owner.all(tag)]
    if len(things) != 1:
        raise owner.children[0].unsupported() if owner.children else owner.error("is empty")
    node, box = things[0], things[0].child("BoundingBox")
    centre, size = box.child("Center"), box.child("Dimensions")
    length, width, height = (size.number(name, least=0) for name in ("length", "width", "height"))
    if max(length, width) > MAX_SIZE:
        raise size.error(f"is larger than the limit of {MAX_SIZE:,} m")
    kind = OBSTACLE
    if node.tag == "Vehicle":
        kind = _CATEGORIES[node.choice("vehicleCategory", _CATEGORIES)]
    elif node.tag == "Pedestrian":
        kind = CHILD if height < _TALLEST_CHILD else ADULT
    for trailer in node.all("Trailer"):
        if any(each.tag == "BoundingBox" or each.text("entityRef", "") for each in trailer.walk()):
            raise trailer.unsupported()
        trailer.ignore()
    controllers = owner.all("ObjectController", "Controller")
    return Role(
        owner.text("name"),
        kind,
        complex(centre.number("x"), centre.number("y")),
        length,
        width,
        node,
        controllers,
    )
