"""Runs a script of `benchmarks/` with the machine to itself."""

import json
import re
import subprocess
import sys

from shields import InputError

from .jobs import ROOT, Job


def script_job(group, *words):
    return Job(group, figures_of, (), (words,), alone=True)


def figures_of(words):
    command = [sys.executable, str(ROOT / "benchmarks" / words[0]), *words[1:]]
    if (ended := subprocess.run(command, stdout=subprocess.PIPE, text=True)).returncode:
        raise InputError(f"{' '.join(words)} failed. The same command resumes once that is mended")
    return json.loads(re.findall(r'{".*}', ended.stdout)[-1])  # SUMO prints beside it
