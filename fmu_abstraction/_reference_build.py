"""Compiles the reference car into an FMU, once per machine."""

import os
import shlex
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

from shields._cache import cache_path
from shields._files import atomic_writer
from shields.errors import InputError

_SOURCE_FOLDER = Path(__file__).parent / "reference_car"
_SOURCES = ("car.c", "fmi2.c", "car.h")
_DESCRIPTION = "modelDescription.xml"

_INSTALL_ADVICE = (
    "Install one (Debian or Ubuntu: 'apt install gcc libc6-dev'; Fedora: 'dnf install gcc'; "
    "macOS: 'xcode-select --install'; Windows: MinGW-w64), or name yours in the variable CC"
)


def reference_fmu() -> Path:
    """The reference car's FMU file, built on first use."""
    import fmpy

    inputs = [_SOURCE_FOLDER / name for name in (*_SOURCES, _DESCRIPTION)]
    path = cache_path("reference_car.fmu", [*inputs, fmpy.platform_tuple])
    if _is_whole(path):
        return path
    library = f"reference_car{fmpy.sharedLibraryExtension}"
    members = {
        _DESCRIPTION: (_SOURCE_FOLDER / _DESCRIPTION).read_bytes(),
        f"binaries/{fmpy.platform}/{library}": _compile(library, Path(fmpy.__file__).parent),
        **{f"sources/{name}": (_SOURCE_FOLDER / name).read_bytes() for name in _SOURCES},
    }
    with atomic_writer(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so the same build has the same hash.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def _is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except Exception:  # zipfile and zlib have many ways to say "damaged"
        return False


def _find_compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CC", ""), posix=os.name != "nt")
    candidates = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    for command in candidates:
        if shutil.which(command[0]):
            return command
    tried = ", ".join(command[0] for command in candidates)
    raise InputError(
        f"the reference car needs a C compiler, and none was found (tried {tried}). "
        + _INSTALL_ADVICE
    )


def _compile(library: str, fmpy_folder: Path) -> bytes:
    compiler = _find_compiler()
    sources = [str(_SOURCE_FOLDER / name) for name in _SOURCES if name.endswith(".c")]
    flags = ["-O2", "-shared", "-fPIC", f"-I{fmpy_folder / 'c-code'}"]
    with tempfile.TemporaryDirectory(prefix="roadshield-") as folder:
        output = Path(folder) / library
        command = [*compiler, *flags, *sources, "-o", str(output), "-lm"]
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if result.returncode != 0 or not output.exists():
            raise InputError(
                f"{compiler[0]} could not build the reference car; a working C compiler is "
                f"needed. {_INSTALL_ADVICE}\n{result.stderr[-1000:]}".strip()
            )
        return output.read_bytes()
