"""What all benchmarks share: timing, and the way they print."""

import argparse
import json
import resource
import statistics
import sys
import time


def options(description, *, runs, **counts):
    parser = argparse.ArgumentParser(description=description)
    for name, count in counts.items():
        parser.add_argument(f"--{name}", type=int, default=count)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--runs", type=int, default=runs, help="how many runs to take the median of"
    )
    return parser.parse_args()


def median_time(work, runs):
    """The median of the times that `work` takes, and its last result."""
    times = []
    for _ in range(runs):
        result = None  # or two results would be in memory at once
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def require(holds, what):
    if not holds:
        raise SystemExit(f"the results are wrong: {what}")


def show(results, as_json):
    if as_json:
        print(json.dumps(results))
    else:
        for name, value in results.items():
            print(f"{name:32}{value:,}" if isinstance(value, int) else f"{name:32}{value:.4g}")
