"""Other processes to run tasks in: this machine's cores, or a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, TypeVar

from shields.errors import InputError, SimulationError

Submit = Callable[..., Any]
"""Takes a function and its arguments, and returns a future."""

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_CONNECTING_TIME, _TIME_WITHOUT_WORKERS, _STOPPING_TIME = 10, 60, 0.7  # s
_AHEAD = 4  # tasks for each worker


class Pool(NamedTuple):
    submit: Submit
    size: int
    """How many tasks can run at once."""

    def map(self, work: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> Iterator[_Result]:
        """The results in order. Only a few tasks are taken ahead, which keeps memory flat."""
        packed, waiting = pickle.dumps(work), deque[Any]()
        for task in tasks:
            waiting.append(self.submit(_work_on, packed, task))
            if len(waiting) >= _AHEAD * self.size:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def open_pool(workers: int, cluster: str | None = None) -> Iterator[Pool]:
    with _cluster(cluster) if cluster else _local(workers) as pool:
        yield Pool(*pool)


_this_thread = threading.local()


def _work_on(packed: bytes, task: object) -> Any:
    """Runs in a worker, which keeps the work between tasks, as its shields load slowly."""
    if getattr(_this_thread, "packed", None) != packed:
        _this_thread.work, _this_thread.packed = pickle.loads(packed), packed
    return _this_thread.work(task)


@contextmanager
def _local(workers: int) -> Iterator[tuple[Submit, int]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield lambda *call: pool.submit(_run, *call), workers
    except BaseException as error:
        _stop(set(multiprocessing.active_children()) - others)
        if isinstance(error, BrokenProcessPool):
            raise SimulationError("a worker process died, perhaps for lack of memory") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _stop(workers: Collection[BaseProcess]) -> None:
    """Gives the workers a moment to close their simulators, and then kills them."""
    deadline = time.monotonic() + _STOPPING_TIME
    for worker in workers:
        worker.terminate()
    for worker in workers:
        wait([worker.sentinel], max(deadline - time.monotonic(), 0.0))
        worker.kill()


def _run(task: Callable[..., Any], *arguments: Any) -> Any:
    """Told to stop, a worker unwinds its task, and takes no other."""
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        return task(*arguments)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _interrupt(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the pool sends another when one worker ends
    raise KeyboardInterrupt


def _prepare_worker() -> None:
    """Makes a worker leave Ctrl-C to its parent, and end when the parent does."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    warnings.showwarning = lambda message, *where, **more: print(
        f"Warning: {message}", file=sys.stderr
    )
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            f"a cluster needs Dask ({error}). Install roadshield's 'cluster' extra"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECTING_TIME, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SimulationError(f"no Dask scheduler at {address}: {error}") from None
    with client:
        try:
            yield partial(_ClusterTask, client), max(sum(client.nthreads().values()), 1)
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise SimulationError(f"the cluster at {address} failed: {error!r}") from None


class _ClusterTask:
    """Dask gives a dead worker's tasks to another, but would wait for ever if none is left."""

    def __init__(self, client: Any, *call: Any) -> None:
        self._client, self._future = client, client.submit(*call, pure=False)

    def result(self) -> Any:
        staffed_at = time.monotonic()
        while time.monotonic() - staffed_at < _TIME_WITHOUT_WORKERS:
            try:
                return self._future.result(timeout=2)
            except TimeoutError:
                if self._future.done():
                    return self._future.result()
                if self._client.nthreads():
                    staffed_at = time.monotonic()
        raise SimulationError(f"the cluster has had no worker for {_TIME_WITHOUT_WORKERS} s")
