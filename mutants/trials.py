"""Runs tests against a mutant in a fork of a warm pytest session, so that nothing outlives it."""

import gc
import os
import resource
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType

import pytest
from _pytest.runner import runtestprotocol
from numba.core.dispatcher import Dispatcher

from mutants.edits import Mutant

SURVIVED, KILLED, TIMED_OUT = "survived", "killed", "timed out"
_PATIENCE, _GRACE = 5, 2.0  # a test may take so many times as long as usual, plus so many seconds
_RUNNER_FAILED = 255


class UnsoundError(Exception):
    """No verdict on a mutant could be trusted."""


@dataclass(eq=False)
class Test:
    item: pytest.Item
    lines: set[int]
    seconds: float


def check(item: pytest.Item) -> None:
    """Runs a test that must pass. The session's fixtures, such as solved shields, stay alive."""
    for report in runtestprotocol(item, log=False, nextitem=item.session):
        if report.failed:
            raise UnsoundError(f"{report.longreprtext}\n{item.nodeid} fails without any mutation")


def traced(item: pytest.Item, path: Path) -> Test:
    """The test, with the lines of the file that it runs."""
    lines, file, start = set(), str(path), time.process_time()

    def on_line(frame, event, argument):
        lines.add(frame.f_lineno)
        return on_line

    sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename == file else None)
    try:
        check(item)
    finally:
        sys.settrace(None)
    return Test(item, lines, time.process_time() - start)


@contextmanager
def interpreted(path: Path) -> Iterator[None]:
    """The file's kernels, and all that call them, run as plain Python. The rest stay compiled."""
    uses = [
        (vars(module), name, value)
        for module in list(sys.modules.values())
        for name, value in list(getattr(module, "__dict__", {}).items())
        if issubclass(type(value), Dispatcher)
    ]
    kernels = {kernel for *_, kernel in uses}
    plain = {kernel for kernel in kernels if kernel.py_func.__code__.co_filename == str(path)}
    while callers := {kernel for kernel in kernels - plain if _called_by(kernel) & plain}:
        plain |= callers
    with pytest.MonkeyPatch.context() as patch:
        for namespace, name, kernel in uses:
            if kernel in plain:
                patch.setitem(namespace, name, kernel.py_func)
        yield


def _called_by(kernel: Dispatcher) -> set[Dispatcher]:
    codes = [kernel.py_func.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    values = (kernel.py_func.__globals__.get(name) for code in codes for name in code.co_names)
    return {value for value in values if isinstance(value, Dispatcher)}


def _caches_of(function: FunctionType) -> list:
    values = function.__globals__.values()
    return [
        each for each in values if hasattr(each, "cache_clear") and each.__wrapped__ is function
    ]


class Trials:
    """Tries the mutants of one file. As a pytest plugin, it ends a fork at its first failure."""

    def __init__(self, path: Path, tests: list[Test]) -> None:
        self._tests, self._running = sorted(tests, key=lambda test: test.seconds), None
        self._kills = {test: [] for test in tests}
        self._functions = {
            (each.__code__.co_qualname, each.__code__.co_firstlineno): each
            for each in gc.get_objects()
            if type(each) is FunctionType and each.__code__.co_filename == str(path)
        }

    def check_control(self) -> None:
        """A test that fails when it is forked or repeated would seem to kill every mutant."""
        verdict, test = self._fork(None, self._tests)
        if verdict != SURVIVED:
            name = test.item.nodeid if test else "a test"
            raise UnsoundError(f"{name} fails in a fork without any mutation")

    def verdict(self, mutant: Mutant) -> str:
        def cost(test: Test) -> float:
            """Whatever killed this function's other mutants is likely to kill this one."""
            return test.seconds / (1 + 4 * self._kills[test].count(mutant.function))

        covering = [test for test in self._tests if not test.lines.isdisjoint(mutant.statement)]
        if _caches_of(self._functions[mutant.function]):  # a test may have had only its result
            covering = self._tests
        if not covering:
            return SURVIVED
        verdict, killer = self._fork(mutant, sorted(covering, key=cost))
        if killer:
            self._kills[killer].append(mutant.function)
        return verdict

    def _fork(self, mutant: Mutant | None, tests: list[Test]) -> tuple[str, Test | None]:
        sys.stdout.flush()
        if not (child := os.fork()):
            try:
                self._try(mutant, tests)
                os._exit(0)
            finally:
                os._exit(_RUNNER_FAILED)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status == _RUNNER_FAILED:
            raise UnsoundError(f"could not try {mutant.diff if mutant else 'the tests'}")
        if status < 0:
            return TIMED_OUT if status == -signal.SIGPROF else KILLED, None
        return (KILLED, tests[status - 1]) if status else (SURVIVED, None)

    def _try(self, mutant: Mutant | None, tests: list[Test]) -> None:
        gc.freeze()  # a collection would copy every page of the parent
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if mutant:
            function = self._functions[mutant.function]
            function.__code__ = mutant.code
            for cache in _caches_of(function):
                cache.cache_clear()
        for number, test in enumerate(tests, 1):
            self._running = min(number, _RUNNER_FAILED - 1)
            # Processor time, so that a busy machine kills no mutant.
            signal.setitimer(signal.ITIMER_PROF, _PATIENCE * test.seconds + _GRACE)
            runtestprotocol(test.item, log=False, nextitem=test.item.session)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo) -> None:
        if self._running and call.excinfo and not item.get_closest_marker("xfail"):
            if call.excinfo.errisinstance(KeyboardInterrupt):
                os._exit(_RUNNER_FAILED)
            if not call.excinfo.errisinstance(pytest.skip.Exception):
                os._exit(self._running)
