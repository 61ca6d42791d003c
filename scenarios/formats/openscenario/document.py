"""A scenario file with its parameters worked out, and its catalogs' entries in place."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from scenarios.formats.openscenario.parameters import Declarations, name_in, value_in
from scenarios.formats.xml_tree import MAX_DEPTH, Node, read_xml
from shields.storage.documents import suggest

MAX_ELEMENTS, MAX_REFERENCES = 1_000_000, 10_000
_VERSIONS = ((1, 0), (1, 1), (1, 2), (1, 3))
_NAMES = ("parameterRef", "variableRef")
_LABELS = ("FileHeader", "description"), ("Condition", "name")  # nothing refers to these


def read_openscenario(path: Path) -> Node:
    root = read_xml(path)
    if root.tag != "OpenSCENARIO":
        raise root.error("is no OpenSCENARIO file")
    if version_of(root) not in _VERSIONS:
        raise root.child("FileHeader").error(
            "expected a version from 1.0 to 1.3, got {}.{}".format(*version_of(root))
        )
    return root


def version_of(root: Node) -> tuple[int, int]:
    header = root.child("FileHeader")
    return header.integer("revMajor", 1), header.integer("revMinor", 0)


def xosc_files(folder: Path, pattern: str = "*") -> list[Path]:
    """Without hidden ones, such as those that macOS leaves in archives."""
    return sorted(
        path
        for path in folder.glob(pattern)
        if path.suffix.lower() == ".xosc"
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )


class Document:
    """A scenario with its parameters and catalog references resolved, as the fresh tree `root`."""

    def __init__(self, path: Path, given: Mapping[str, str]) -> None:
        self._source, self._count, self._references = read_openscenario(path), 0, 0
        declarations = Declarations(self._source)
        self.parameters = declarations.scope(given, {})
        if broken := declarations.violated(self.parameters):
            name = name_in(broken, "name")
            raise broken.error(f"{name}: the value {self.parameters[name]} breaks its constraints")
        self.files = {path}
        """Those that it has taken anything from."""
        self.root = self._copy(self._source, self.parameters, ())

    def _resolved(self, node: Node, scope: Mapping[str, str], above: tuple[Node, ...]) -> Node:
        given: dict[str, str] = {}
        if node.tag == "CatalogReference":
            assignments = node.all("ParameterAssignments", "ParameterAssignment")
            given = {
                name_in(each, "parameterRef"): value_in(each, "value", scope)
                for each in assignments
            }
            reference, node = node, self._entry(node, scope)
            if node in above or node.tag == "CatalogReference":
                raise reference.error(
                    f"leads back to '{node.text('name')}', so the catalogs form a cycle"
                )
        if given or any(child.tag == "ParameterDeclarations" for child in node.children):
            scope = Declarations(node).scope(given, scope)
        return self._copy(node, scope, above)

    def _copy(self, node: Node, scope: Mapping[str, str], above: tuple[Node, ...]) -> Node:
        self._count += 1
        if self._count > MAX_ELEMENTS or len(above) > MAX_DEPTH:
            raise node.error(
                f"is past the limit of {MAX_ELEMENTS:,} elements, or of {MAX_DEPTH} levels"
            )
        values = {
            name: text
            if "$" not in text or name in _NAMES or (node.tag, name) in _LABELS
            else value_in(node, name, scope)
            for name, text in node.attributes.items()
        }
        copy, above = Node(node.tag, values, node.file, node.line), (*above, node)
        copy.children = [
            self._resolved(child, scope, above)
            for child in node.children
            if child.tag != "ParameterDeclarations"
        ]
        return copy

    def _entry(self, reference: Node, scope: Mapping[str, str]) -> Node:
        self._references += 1
        if self._references > MAX_REFERENCES:
            raise reference.error(f"is past the limit of {MAX_REFERENCES:,} references to catalogs")
        catalog, name = (value_in(reference, each, scope) for each in ("catalogName", "entryName"))
        if catalog not in self._catalogs:
            known = suggest(catalog, self._catalogs) if self._catalogs else "they hold none"
            missing = "".join(
                f"; there is no folder {each}" for each in self._folders if not each.is_dir()
            )
            raise reference.error(
                f"the catalog '{catalog}' is not in <CatalogLocations>; {known}{missing}"
            )
        if (entry := self._catalogs[catalog].get(name)) is None:
            raise reference.error(
                f"'{catalog}' has no entry '{name}'; {suggest(name, self._catalogs[catalog])}"
            )
        self.files.add(entry.file)
        return entry

    @cached_property
    def _folders(self) -> list[Path]:
        places = [
            each
            for kinds in self._source.all("CatalogLocations")
            for kind in kinds.children
            for each in kind.all("Directory")
        ]
        return list(
            dict.fromkeys(
                self._copy(each, self.parameters, ()).path("path")
                for each in places
                if each.text("path")
            )
        )

    @cached_property
    def _catalogs(self) -> dict[str, dict[str, Node]]:
        """By their names, and by those of their files, which esmini goes by."""
        found: dict[str, dict[str, Node]] = {}
        for path in (path for folder in self._folders for path in xosc_files(folder)):
            for catalog in read_xml(path).all("Catalog"):
                entries = {each.text("name", ""): each for each in catalog.children}
                for name in (catalog.text("name", path.stem), path.stem):
                    found[name] = entries | found.get(name, {})
        return found
