"""How many processes share a job."""

import os

from shields.errors import InputError

MAX_WORKERS = 256


def worker_count(wanted: int | None = None) -> int:
    """By default, one for each core that this process may use."""
    if wanted is None:
        usable = getattr(os, "sched_getaffinity", None)
        return min(len(usable(0)) if usable else os.cpu_count() or 1, MAX_WORKERS)
    if not 1 <= wanted <= MAX_WORKERS:
        raise InputError(f"workers: expected 1 to {MAX_WORKERS}, got {wanted}")
    return wanted
