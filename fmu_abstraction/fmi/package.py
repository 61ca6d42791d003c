"""An FMU file: what it says about itself, and unpacking it for this platform."""

import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from fmu_abstraction.fmi.compiler import compile_library
from shields.errors import InputError
from shields.storage.cache import cache_path
from shields.storage.files import atomic_writer, file_digest

MAX_UNPACKED_BYTES = 2**30
MAX_MEMBERS = 50_000
_MAX_DESCRIPTION_BYTES = 128 * 2**20
_DESCRIPTION = "modelDescription.xml"
# Without these, OpenModelica's sources ask for its whole run-time library.
_OPENMODELICA = ("OMC_MINIMAL_RUNTIME=1", "OMC_FMI_RUNTIME=1", "CMINPACK_NO_DLL")

Interface = Literal["co-simulation", "model-exchange"]


@dataclass(frozen=True)
class Library:
    """All that it takes to load an unpacked FMU, in any process."""

    folder: Path
    file: Path
    version: int
    interface: Interface
    identifier: str
    token: str
    states: int
    event_indicators: int


class Package:
    """An FMU file and its description. Reading one runs none of its code."""

    def __init__(self, path: Path, interface: Interface | None = None) -> None:
        import fmpy

        self.path = path
        with self._archive() as archive:
            self._check_members(archive.infolist())
            self._members = {name.replace("\\", "/"): name for name in archive.namelist()}
            if _DESCRIPTION not in self._members:
                raise InputError(f"{path}: not an FMU: it holds no {_DESCRIPTION}")
            if archive.getinfo(_DESCRIPTION).file_size > _MAX_DESCRIPTION_BYTES:
                raise InputError(f"{path}: {_DESCRIPTION} is above the limit of 128 MB")
            self.sha256 = file_digest(path)
            self.description: Any = fmpy.read_model_description(self._descriptions(archive), False)
        version = self.description.fmiVersion
        if not version.startswith(("2.", "3.")):
            raise InputError(f"{path}: is FMI {version}; expected FMI 2 or 3")
        self.version = int(version[0])
        self.interface = self._choose_interface(interface)

    @property
    def capabilities(self) -> Any:
        return self._offered()[self.interface]

    @property
    def platforms(self) -> list[str]:
        found = (re.match(r"binaries/([^/]+)/.+", name) for name in self._members)
        return sorted({match[1] for match in found if match})

    @property
    def has_sources(self) -> bool:
        return any(re.fullmatch(r"sources/.+\.c", name) for name in self._members)

    @contextmanager
    def unpacked(self) -> Iterator[Library]:
        """In a temporary folder, with a library that is built from the sources if need be."""
        binary, about = self._binary(self.interface), self.description
        if binary not in self._members and not self.has_sources:
            raise InputError(
                f"{self.path}: has no binary for this platform ({binary}) and no C sources; "
                f"it has binaries for: {', '.join(self.platforms) or 'none'}"
            )
        with tempfile.TemporaryDirectory(
            prefix="roadshield-", dir=_plain_folder(), ignore_cleanup_errors=True
        ) as name:
            folder = Path(name)
            with self._archive() as archive:
                for member in archive.infolist():
                    member.filename = member.filename.replace("\\", "/")
                    archive.extract(member, folder)
            if binary not in self._members:
                (folder / binary).parent.mkdir(parents=True, exist_ok=True)
                (folder / binary).write_bytes(self._built(folder / "sources"))
            yield Library(
                folder,
                folder / binary,
                self.version,
                self.interface,
                self.capabilities.modelIdentifier,
                about.guid,
                about.numberOfContinuousStates,
                about.numberOfEventIndicators,
            )

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it: {error.strerror or error}") from None
        except Exception as error:  # zipfile, zlib and FMPy have many ways to say "damaged"
            raise InputError(f"{self.path}: not an FMU, or damaged: {error}") from None

    def _check_members(self, members: list[zipfile.ZipInfo]) -> None:
        # zipfile never unpacks more of a member than its stated size.
        size = sum(member.file_size for member in members)
        if size > MAX_UNPACKED_BYTES or len(members) > MAX_MEMBERS:
            raise InputError(
                f"{self.path}: unpacks to {size / 2**30:.1f} GB in {len(members):,} files, above "
                f"the limit of {MAX_UNPACKED_BYTES // 2**30} GB and {MAX_MEMBERS:,} files"
            )
        for member in members:
            self._check_inside(member.filename)

    def _check_inside(self, name: str) -> str:
        parts = PureWindowsPath(name)  # knows both kinds of slash, and drives
        if parts.anchor or ".." in parts.parts:
            raise InputError(f"{self.path}: refused: {name!r} escapes the FMU's folder")
        return parts.as_posix()

    def _descriptions(self, archive: zipfile.ZipFile) -> io.BytesIO:
        """An archive of only the two descriptions, under the names that FMPy looks for."""
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as small:
            for name in self._members.keys() & {_DESCRIPTION, "sources/buildDescription.xml"}:
                small.writestr(name, archive.read(self._members[name]))
        return buffer

    def _offered(self) -> dict[Interface, Any]:
        both: dict[Interface, Any] = {
            "co-simulation": self.description.coSimulation,
            "model-exchange": self.description.modelExchange,
        }
        return {name: offer for name, offer in both.items() if offer is not None}

    def _choose_interface(self, wanted: Interface | None) -> Interface:
        offered = [name for name in self._offered() if wanted in (None, name)]
        if not offered:
            raise InputError(
                f"{self.path}: offers no {wanted or 'co-simulation or model-exchange'}"
            )
        return max(offered, key=lambda name: self._binary(name) in self._members)

    def _binary(self, interface: Interface) -> str:
        import fmpy

        platform = fmpy.platform if self.version == 2 else fmpy.platform_tuple
        name = self._offered()[interface].modelIdentifier
        return self._check_inside(f"binaries/{platform}/{name}{fmpy.sharedLibraryExtension}")

    def _built(self, folder: Path) -> bytes:
        import fmpy

        inputs = [self.sha256, self.interface, fmpy.platform_tuple, Path(__file__)]
        cached = cache_path("library.zip", inputs)
        try:
            with zipfile.ZipFile(cached) as archive:  # its checksum exposes a damaged one
                return archive.read("library")
        except Exception:
            others = ", ".join(self.platforms) or "no platform"
            what = f"{self.path} (which has C sources, and binaries for {others})"
            library = compile_library(what, *self._recipe(folder))
        with atomic_writer(cached) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr("library", library)
        return library

    def _recipe(self, folder: Path) -> tuple[list[Path], list[str]]:
        """The source files and the compiler's flags."""
        builds = self.description.buildConfigurations
        own = [each for each in builds if each.modelIdentifier == self.capabilities.modelIdentifier]
        sets = [files for build in (own or builds)[:1] for files in build.sourceFileSets]
        sources = [folder / self._check_inside(name) for each in sets for name in each.sourceFiles]
        sources = [source for source in sources if source.suffix == ".c"]
        includes = [self._check_inside(name) for each in sets for name in each.includeDirectories]
        defines = [f"FMI{self.version}_OVERRIDE_FUNCTION_PREFIX"] + [
            f"{define.name}={define.value}" if define.value else define.name
            for each in sets
            for define in each.preprocessorDefinitions
        ]
        if "OpenModelica" in (self.description.generationTool or ""):
            defines += _OPENMODELICA
        flags = [f"-I{folder / name}" for name in (".", *includes)] + [f"-D{d}" for d in defines]
        # With the header read first, a prefix that the sources define renames no function.
        # It reads the C library's headers too, so their switch must be set already.
        flags += ["-D_GNU_SOURCE=", "-include", f"fmi{self.version}Functions.h"]
        return sources or sorted(folder.glob("all.c")) or sorted(folder.glob("*.c")), flags


def _plain_folder() -> str:
    """Some FMUs crash on a path with a space, or with anything else that a URI must escape."""
    usual = tempfile.gettempdir()
    is_plain = re.fullmatch(r"[\w/\\:.~-]+", usual, re.ASCII)
    return usual if is_plain or not Path("/tmp").is_dir() else "/tmp"
