"""`python -m mutants [FILE ...]` exits with 1 for a new survivor, and 2 if it cannot tell."""

import importlib
import sys
import time
from pathlib import Path

import pytest

from mutants.edits import mutants_of
from mutants.trials import SURVIVED, TIMED_OUT, Trials, UnsoundError, check, interpreted, traced
from shields.storage.documents import tomllib

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent


class Campaign:
    """Takes the place of pytest's loop over the tests."""

    def __init__(self, targets: dict[Path, list[str]], accepted: dict[str, set[str]]) -> None:
        self._targets, self._accepted = targets, accepted
        self.status = 2

    def pytest_collection(self) -> None:
        from hypothesis import Phase, settings

        phases = (Phase.explicit, Phase.generate)
        quick = {"phases": phases, "max_examples": 25, "report_multiple_bugs": False}
        settings.register_profile("mutants", settings.default, **quick)
        settings.load_profile("mutants")

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            return True
        try:
            for item in session.items:  # compiles and solves, once, all that the forks will need
                check(item)
            new = sum(self._mutate(path, session) for path in self._targets)
        except UnsoundError as error:
            print(error)
        else:
            print(f"{new} survivors are not in mutants/accepted.toml")
            self.status = int(new > 0)
        return True

    def _mutate(self, path: Path, session: pytest.Session) -> int:
        name, start = path.relative_to(ROOT).as_posix(), time.monotonic()
        importlib.import_module(name.removesuffix(".py").replace("/", "."))
        items = [item for item in session.items if _is_among(item, self._targets[path])]
        mutants, accepted = mutants_of(path), self._accepted.get(name, set())
        survivors, timed_out = [], 0
        with interpreted(path):
            trials = Trials(path, [traced(item, path) for item in items])
            session.config.pluginmanager.register(trials)
            trials.check_control()
            for mutant in mutants:
                verdict, found = trials.verdict(mutant), f"{name}:{mutant.line}: {mutant.diff}"
                if verdict == SURVIVED:
                    survivors.append(mutant.diff)
                    print("accepted" if mutant.diff in accepted else "SURVIVED", found)
                elif verdict == TIMED_OUT:
                    timed_out += 1
                    print(TIMED_OUT, found)
            session.config.pluginmanager.unregister(trials)
        for diff in sorted(accepted.difference(survivors)):
            print(f"no longer needs accepting in {name}: {diff}")
        new = sum(diff not in accepted for diff in survivors)
        print(
            f"== {name}: {len(mutants)} mutants, {timed_out} timed out, "
            f"{len(survivors) - new} accepted, {new} new survivors, "
            f"{time.monotonic() - start:.0f} s"
        )
        return new


def _is_among(item: pytest.Item, tests: list[str]) -> bool:
    return any(item.path.is_relative_to(ROOT / test) for test in tests)


def _find_targets(files: list[str]) -> dict[Path, list[str]]:
    """The files to mutate, each with its tests."""
    targets: dict[Path, list[str]] = {}
    for pattern, tests in tomllib.loads((HERE / "targets.toml").read_text()).items():
        for path in _matches(pattern):
            found = [each.relative_to(ROOT).as_posix() for t in tests for each in _matches(t)]
            targets.setdefault(path, []).extend(found)
    chosen = [Path(file).resolve() for file in files] or list(targets)
    for path in chosen:
        if path not in targets:
            raise UnsoundError(f"{path} matches no line of mutants/targets.toml")
    return {path: targets[path] for path in chosen}


def _matches(pattern: str) -> list[Path]:
    if not (paths := sorted(ROOT.glob(pattern))):
        raise UnsoundError(f"mutants/targets.toml: nothing matches {pattern}")
    return paths


def _read_accepted() -> dict[str, set[str]]:
    accepted: dict[str, set[str]] = {}
    for name, groups in tomllib.loads((HERE / "accepted.toml").read_text("utf-8")).items():
        for reason, diffs in groups.items():
            if not (reason.strip() and isinstance(diffs, list)):
                raise UnsoundError(f'mutants/accepted.toml: {name}: expected "reason" = [diffs]')
            accepted.setdefault(name, set()).update(diffs)
    return accepted


def main(files: list[str]) -> int:
    try:
        targets = _find_targets(files)
        campaign = Campaign(targets, _read_accepted())
    except (UnsoundError, tomllib.TOMLDecodeError) as error:
        print(error, file=sys.stderr)
        return 2
    tests = sorted({str(ROOT / test) for each in targets.values() for test in each})
    options = ["-qq", "--disable-warnings", "-p", "no:faulthandler", "-p", "no:cacheprovider"]
    pytest.main([*options, *tests], plugins=[campaign])
    return campaign.status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
