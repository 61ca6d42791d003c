"""XML whose elements know their file and line, and whether anyone has read them."""

import math
import os
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from xml.parsers import expat

from shields.errors import InputError
from shields.storage.files import read_text

MAX_BYTES, MAX_DEPTH = 64 * 2**20, 100
_LARGEST, _LONGEST_PATH = 1e9, 255
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Node:
    """A getter with no default refuses an element that lacks the attribute or the child."""

    __slots__ = ("_read", "attributes", "children", "file", "is_read", "line", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], file: Path, line: int) -> None:
        self.tag, self.attributes, self.file, self.line = tag, attributes, file, line
        self.children: list[Node] = []
        self.is_read = False
        self._read: set[str] = set()

    @property
    def where(self) -> str:
        return f"{self.file}: line {self.line}: <{self.tag}>"

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.where} {fault}")

    def unsupported(self, what: str = "") -> InputError:
        return self.error(f"{what} is not supported, and may change the outcome".lstrip())

    def has(self, name: str) -> bool:
        return name in self.attributes

    def text(self, name: str, default: str | None = None) -> str:
        self._read.add(name)
        if (value := self.attributes.get(name, default)) is None:
            raise self.error(f"lacks the attribute '{name}'")
        return value

    def number(self, name: str, default: float | None = None, least: float = -_LARGEST) -> float:
        if default is not None and name not in self.attributes:
            return default
        text = self.text(name)
        if not least <= (value := to_number(text)) <= _LARGEST:
            wanted = f"a number from {least:g} to {_LARGEST:g}"
            raise self.error(f"{name}: expected {wanted}, got {text[:40]!r}")
        return value

    def integer(self, name: str, default: int | None = None) -> int:
        if (value := self.number(name, default)) != int(value):
            raise self.error(f"{name}: expected a whole number, got {value:g}")
        return int(value)

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        if (value := self.text(name, default).strip()) not in choices:
            raise self.error(f"{name}: expected one of {', '.join(choices)}; got {value[:40]!r}")
        return value

    def flag(self, name: str, default: bool | None = None) -> bool:
        if default is not None and name not in self.attributes:
            return default
        if (value := _FLAGS.get(self.text(name).strip().lower())) is None:
            raise self.error(f"{name}: expected true or false, got {self.text(name)[:40]!r}")
        return value

    def all(self, *path: str) -> list["Node"]:
        """The children with the first tag, or their children with the next, and so on."""
        found = [child for child in self.children if child.tag == path[0]]
        for child in found:
            child.is_read = True
        return [below for each in found for below in each.all(*path[1:])] if path[1:] else found

    def find(self, *path: str) -> "Node | None":
        found = self.all(*path)
        if found[1:]:
            raise found[1].error(f"may stand only once in <{self.tag}>")
        return found[0] if found else None

    def child(self, *path: str) -> "Node":
        if (found := self.find(*path)) is None:
            raise self.error(f"lacks the element <{path[-1]}>")
        return found

    def only(self) -> "Node":
        """The one child, whatever its tag."""
        if len(self.children) != 1:
            raise self.error(f"has {len(self.children)} elements; expected one")
        self.children[0].is_read = True
        return self.children[0]

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def ignore(self, *names: str) -> None:
        """Counts these attributes as read; with no names, the element and all that is in it."""
        for node in [self] if names else self.walk():
            node.is_read = True
            node._read.update(names or node.attributes)

    def refuse_unread(self, tags: Collection[str], attributes: Collection[str]) -> None:
        """Nothing below may have been passed over, except for these tags and attributes."""
        for name in self.attributes:
            if name not in self._read and name not in attributes and not name.startswith("xml"):
                raise self.unsupported(f"has the attribute '{name}', which")
        for child in self.children:
            if child.tag not in tags:
                if not child.is_read:
                    raise child.unsupported()
                child.refuse_unread(tags, attributes)

    def path(self, name: str, suffix: str = "") -> Path:
        """A path from this file's folder. As on Windows, either slash and either case will do."""
        text = self.text(name).strip().replace("\\", "/")
        if (
            not 0 < len(text) < _LONGEST_PATH
            or "\0" in text
            or (PureWindowsPath(text).drive and os.name != "nt")
        ):
            raise self.error(f"{name}: expected a path from this file's folder, got {text[:200]!r}")
        found = self.file.parent
        for part in Path(text + suffix * (not Path(text).suffix)).parts:
            if not os.path.lexists(found / part) and os.path.isdir(found):  # noqa: PTH112
                alike = (each.name for each in found.iterdir() if each.name.lower() == part.lower())
                part = min(alike, default=part)
            found /= part
        return Path(os.path.realpath(found))


def to_number(text: str) -> float:
    """NaN for all that is none."""
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


def read_xml(path: Path) -> Node:
    """The same tree for as long as the file stays the same."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"{path}: is not a file")
    return _parse(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=256)
def _parse(path: Path, stamp: tuple[int, ...]) -> Node:
    parser, open_nodes = expat.ParserCreate(), [Node("", {}, path, 0)]

    def begin(tag: str, attributes: dict[str, str]) -> None:
        own = {name: value for name, value in attributes.items() if ":" not in name}
        node = Node(tag.rpartition(":")[2], own, path, parser.CurrentLineNumber)
        if len(open_nodes) > MAX_DEPTH:
            raise node.error(f"is nested deeper than the limit of {MAX_DEPTH}")
        open_nodes[-1].children.append(node)
        open_nodes.append(node)

    def refuse_entity(name: str, *details: object) -> None:
        line = parser.CurrentLineNumber
        raise InputError(f"{path}: line {line}: the XML entity '{name}' is refused; write it out")

    parser.StartElementHandler, parser.EndElementHandler = begin, lambda tag: open_nodes.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    text = read_text(path, MAX_BYTES, legacy=True)
    # Blank lines before the declaration are no XML, but do no harm. They count for the lines.
    head, mark, rest = text.partition("?>")
    if head.lstrip().startswith("<?xml ") and mark:
        text = "\n" * head.count("\n") + rest
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        fault = expat.ErrorString(error.code)
        raise InputError(f"{path}: line {error.lineno}: not valid XML: {fault}") from None
    return open_nodes[0].children[0]
