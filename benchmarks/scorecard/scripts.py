"""Runs a script of `benchmarks/` with the machine to itself."""

import json
import subprocess
import sys

from .jobs import ROOT, Job


def script_job(group, *words):
    return Job(group, figures_of, (), (words,), alone=True)


def figures_of(words):
    command = [sys.executable, str(ROOT / "benchmarks" / words[0]), *words[1:]]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
