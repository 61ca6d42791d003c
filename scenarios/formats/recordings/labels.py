"""What the labels of published data sets say about a road user."""

import re

from shields.road_users import BoxKind

PERSON, PERSON_OR_CYCLIST = "adult", "person or cyclist"

_PEOPLE = {"ped", "pedestrian", "person", "people", "human", "walker", "adult", "elder", "elderly"}
_PEOPLE |= {"child", "kid", "man", "woman", "jogger", "runner", "worker", "officer"}
_FILLERS = {"type", "class", "agent", "object", "default", "pedtype", "construction", "police"}
# The first that fits counts, as in "vehicle.bicycle".
_VEHICLES: dict[BoxKind, set[str]] = {
    "cyclist": {"bicycle", "bike", "biker", "cyclist", "bicyclist", "tricycle"},
    "motorcycle": {"motorcycle", "motorbike", "motorcyclist", "moped"},
    "truck": {"truck", "bus", "lorry", "trailer"},
    "car": {"veh", "vehicle", "car", "van", "cart"},
}


def kind_of_label(label: str) -> str | None:
    """A person's label must say nothing else. None is a label that is not known.

    >>> [kind_of_label(each) for each in ("walker.pedestrian.0001", "TYPE_CYCLIST", "ped crossing")]
    ['adult', 'cyclist', None]
    """
    words = {
        word if word.endswith("us") else word.removesuffix("s")
        for word in re.findall(r"[^\W\d_]+", label.lower())
    }
    if words & _PEOPLE and words <= _PEOPLE | _FILLERS:
        return PERSON
    if words == {"pedestrian", "bicycle"}:  # INTERACTION has one label for both
        return PERSON_OR_CYCLIST
    return next((kind for kind, names in _VEHICLES.items() if words & names), None)
