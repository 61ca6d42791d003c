"""Compiles the reference car into an FMU, once per machine."""

import zipfile
from pathlib import Path

from fmu_abstraction.fmi.compiler import compile_library
from shields.storage.cache import cache_path
from shields.storage.files import atomic_writer, write_text

_SOURCE_FOLDER = Path(__file__).parent
_SOURCES = ("car.c", "fmi2.c", "car.h")
_DESCRIPTION = "modelDescription.xml"


def reference_fmu() -> Path:
    """Returns the path of the reference car's FMU, which is built on first use.

    Raises:
        InputError: There is no C compiler.
    """
    import fmpy

    inputs = [_SOURCE_FOLDER / name for name in (*_SOURCES, _DESCRIPTION)]
    path = cache_path("reference_car.fmu", [*inputs, fmpy.platform_tuple])
    if _is_whole(path):
        return path
    library = f"reference_car{fmpy.sharedLibraryExtension}"
    members = {
        _DESCRIPTION: (_SOURCE_FOLDER / _DESCRIPTION).read_bytes(),
        f"binaries/{fmpy.platform}/{library}": compile_library("the reference car", inputs[:2]),
        **{f"sources/{name}": (_SOURCE_FOLDER / name).read_bytes() for name in _SOURCES},
    }
    with atomic_writer(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so the same build has the same hash.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def reference_car_file() -> Path:
    """A car file for the reference FMU, so that it can be sampled just like a user's."""
    fmu = reference_fmu()
    text = f'fmu = "{fmu.name}"\n' + (_SOURCE_FOLDER / "ports.toml").read_text()
    path = cache_path("reference_car.toml", [text])
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)
    return path


def _is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except Exception:  # zipfile and zlib have many ways to say "damaged"
        return False
