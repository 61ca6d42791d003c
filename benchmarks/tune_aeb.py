"""Tunes the AEB on valet seeds that no result is reported on.

The fewest collisions win; then the latest braking, as the distance at which it triggers at 4 m/s;
then the most progress. Settings are tried from the latest, with a rising number of collisions
allowed, so the first distance at which any passes holds the winner.
"""

import argparse
from contextlib import closing
from itertools import count, groupby, product

import numpy as np

from carla_bridge import HeadlessSimulator
from scenarios import EmergencyBrake, find_scenario, measure, run_episode

FIRST_TUNING_SEED = 100_000
GRID = {
    "trigger_time": (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    "end_margin": (0.0, 0.2, 0.4, 0.8),
    "side_margin": (0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    "hold_time": (0.0, 0.5),
}


def trigger_distance(setting):
    return round(4 * setting["trigger_time"] + setting["end_margin"], 6)


def try_setting(setting, episodes, simulator, most_collisions):
    """The mean progress, or None once there are too many collisions."""
    collisions, progress = 0, []
    for index, episode in enumerate(list(episodes)):
        metrics = measure(run_episode(episode, simulator, EmergencyBrake(**setting)))
        progress.append(metrics["progress_m"])
        if metrics["people_hit"]:
            collisions += 1
            episodes.insert(0, episodes.pop(index))  # hard episodes first, to fail fast
            if collisions > most_collisions:
                return None
    return float(np.mean(progress))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=10_000)
    valet = find_scenario("valet")
    episodes = [valet(FIRST_TUNING_SEED + n) for n in range(parser.parse_args().episodes)]
    settings = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    settings.sort(key=trigger_distance)
    with closing(HeadlessSimulator()) as simulator:
        for collisions in count():
            for _, equally_late in groupby(settings, key=trigger_distance):
                tried = [(try_setting(s, episodes, simulator, collisions), s) for s in equally_late]
                if passed := [entry for entry in tried if entry[0] is not None]:
                    progress, winner = max(passed, key=lambda entry: entry[0])
                    print(f"Best of {len(settings)} settings: {winner}")
                    print(f"{collisions} collisions in {len(episodes)}; progress {progress:.1f} m")
                    return


if __name__ == "__main__":
    main()
