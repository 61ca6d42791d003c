"""Compiles an FMU's C sources into a shared library."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from shields.errors import InputError

_INSTALL_ADVICE = (
    "Install one (Debian or Ubuntu: 'apt install gcc libc6-dev'; Fedora: 'dnf install gcc'; "
    "macOS: 'xcode-select --install'; Windows: MinGW-w64), or name yours in the variable CC"
)


def compile_library(what: str, sources: Sequence[Path], flags: Sequence[str] = ()) -> bytes:
    import fmpy

    compiler, headers = _find_compiler(what), Path(fmpy.__file__).parent / "c-code"
    with tempfile.TemporaryDirectory(prefix="roadshield-") as folder:
        output = Path(folder) / f"library{fmpy.sharedLibraryExtension}"
        options = ["-O2", "-shared", "-fPIC", *flags, f"-I{headers}"]
        command = [*compiler, *options, *map(str, sources), "-o", str(output), "-lm"]
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if result.returncode != 0 or not output.exists():
            errors = [line for line in result.stderr.splitlines() if "error" in line]
            detail = "\n".join(errors[:5]) or result.stderr
            raise InputError(f"{compiler[0]} could not build {what}:\n{detail[-1000:]}".strip())
        return output.read_bytes()


def _find_compiler(what: str) -> list[str]:
    chosen = shlex.split(os.environ.get("CC", ""), posix=os.name != "nt")
    candidates = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    for command in candidates:
        if shutil.which(command[0]):
            return command
    tried = ", ".join(command[0] for command in candidates)
    raise InputError(
        f"{what} needs a C compiler, and none was found (tried {tried}). {_INSTALL_ADVICE}"
    )
