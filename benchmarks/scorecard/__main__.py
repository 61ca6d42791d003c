"""Measures all driving results, and shows each beside its target and the last saved run.

The quick form is for every change to the core. The full form, on the reported seeds, writes the
tables of the manual. Either resumes after an interruption, as long as the code is the same.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

from shields import InputError
from shields.cores import worker_count
from shields.driving.assembly import check_layer_names
from shields.storage.files import write_text

from .jobs import FIRST_SEEDS, ROOT, Plan, code_digest, run
from .manual import SECTIONS, pages, tables_of
from .tables import for_terminal

SAVED = Path(__file__).with_name("saved")
FOLDERS = {
    "ncap": "a clone of vectorgrp/OSC-NCAP-scenarios",
    "alks": "a clone of asam-oss/OSC-ALKS-scenarios",
    "interaction": "INTERACTION's recorded_trackfiles",
    "argoverse": "any folder of Argoverse 2",
    "citr": "CITR's clips",
    "town": "an .xodr file of CARLA's, such as Town01.xodr",
}


def options():
    parser = argparse.ArgumentParser("python -m benchmarks.scorecard", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--full", action="store_true")
    parser.add_argument(
        "--seeds", choices=FIRST_SEEDS, help="by default tuning, and reported with --full"
    )
    parser.add_argument("--safety", default="shield", help="the layer to score")
    parser.add_argument("--save", action="store_true", help="as the last run; --full always is")
    parser.add_argument("--workers", type=int)
    for name, about in FOLDERS.items():
        parser.add_argument(f"--{name}", type=Path, metavar="PATH", help=about)
    chosen = parser.parse_args()
    for section in set(chosen.sections) - set(SECTIONS):
        parser.error(f"unknown section '{section}'")
    for name in FOLDERS:
        if (path := getattr(chosen, name)) and not path.exists():
            parser.error(f"--{name}: {path} does not exist")
    if chosen.save and chosen.safety != "shield":
        parser.error("--save: only the shield's runs are saved")
    return chosen


def commit():
    def git(*words):
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, text=True).stdout

    is_changed = git("status", "--porcelain", "--", "*.py", "*.c")
    return (git("rev-parse", "--short=7", "HEAD").strip() or "unknown") + " with changes" * bool(
        is_changed
    )


def merged(last, now):
    """A section that was measured only in part keeps its saved run, or figures would be lost."""
    saved = last | now
    for section in now.keys() & last.keys():
        if lacking := tables_of(section, last).keys() - tables_of(section, now).keys():
            print(
                f"'{section}' is not saved, as it lacks a folder for {', '.join(sorted(lacking))}"
            )
            saved[section] = last[section]
    return saved


def main():
    chosen = options()
    check_layer_names([chosen.safety])
    folders = {name: path.resolve() for name in FOLDERS if (path := getattr(chosen, name))}
    seeds = chosen.seeds or ("reported" if chosen.full else "tuning")
    plan, stamp = Plan(chosen.full, seeds, chosen.safety, folders), commit()
    file = SAVED / f"{'full' if plan.full else 'quick'}-{seeds}.json"
    last = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    jobs = {name: list(SECTIONS[name].jobs(plan)) for name in chosen.sections or SECTIONS}
    journal, now = ROOT / "build" / "scorecard" / f"{code_digest(plan.safety)}.jsonl", {}
    for section in filter(jobs.get, jobs):
        began = time.monotonic()
        totals = run(jobs[section], journal, worker_count(chosen.workers))
        now[section] = {"commit": stamp, "totals": totals}
        before = last.get(section, {}).get("commit", "none")
        print(f"\n# {section}, in {time.monotonic() - began:.0f} s; last run: {before}\n")
        for name, table in tables_of(section, now).items():
            print(for_terminal(table, tables_of(section, last).get(name)), flush=True)
    if left_out := [section for section in jobs if not jobs[section]]:
        print(f"Not measured, as they need a folder, an extra or --full: {', '.join(left_out)}")
    if chosen.save or (plan.full and plan.safety == "shield"):
        saved = merged(last, now)
        write_text(file, json.dumps(saved, indent=1, ensure_ascii=False) + "\n")
        for page, text in pages(saved).items() if plan.full and seeds == "reported" else ():
            write_text(page, text)
    journal.unlink(missing_ok=True)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command resumes.", file=sys.stderr)
        sys.exit(130)
