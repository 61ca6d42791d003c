"""Starts a Python process that imports this very package, and is talked to through pipes."""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO

from shields.storage.files import StrPath

# No file in the working folder may stand in for a module. Python 3.10 has no flag for that.
_NOT_FROM_HERE = "import sys; sys.path[:] = filter(None, sys.path); "


def spawn(
    program: str, *arguments: str, folder: StrPath | None = None, log: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """Starts the program in a session of its own, so that Ctrl-C reaches only its parent."""
    paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-c", _NOT_FROM_HERE + program, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )
