"""Tunes the graded AEB on valet seeds that no result is reported on.

Of the settings that keep 99% of the plain AEB's progress, the one with the least jerk wins, unless
it has a collision. Each round tries the best of the last on more episodes.
"""

from contextlib import closing
from itertools import product

import numpy as np
from tune_aeb import FIRST_TUNING_SEED

from carla_bridge import HeadlessSimulator
from scenarios import EmergencyBrake, find_scenario, measure, run_episode
from shields.baselines.aeb import GradedBrake

GRID = {
    "trigger_time": (0.2, 0.35, 0.5),
    "side_margin": (0.5, 0.7),
    "hold_time": (0.0, 0.3),
    "partial_time": (1.2, 1.7, 2.2, 3.0),
    "partial_pedal": (-0.1, -0.17, -0.25, -0.35),
}
ROUNDS = ((30, 24), (200, 24), (10_000, 1))  # episodes, and how many settings go on


def drive(make, episodes, simulator):
    """The mean jerk and progress, or None after a collision."""
    results = []
    for index, episode in enumerate(list(episodes)):
        metrics = measure(run_episode(episode, simulator, make()))
        if metrics["people_hit"]:
            episodes.insert(0, episodes.pop(index))  # hard episodes first, to fail fast
            return None
        results.append((metrics["mean_abs_jerk"], metrics["progress_m"]))
    return np.mean(results, axis=0)


def main():
    settings = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    with closing(HeadlessSimulator()) as simulator:
        for count, keep in ROUNDS:
            episodes = [find_scenario("valet")(FIRST_TUNING_SEED + n) for n in range(count)]
            plain = np.mean(
                [
                    run_episode(each, simulator, EmergencyBrake())["progress"][-1]
                    for each in episodes
                ]
            )
            passed = []
            for setting in settings:
                result = drive(lambda chosen=setting: GradedBrake(**chosen), episodes, simulator)
                if result is not None and result[1] >= 0.99 * plain:
                    passed.append((*result, setting))
                if passed and keep == 1:  # they are in order already
                    break
            passed.sort(key=lambda entry: entry[0])
            settings = [setting for *_, setting in passed[:keep]]
            jerk, progress, best = passed[0]
            print(
                f"{count} episodes: {best}; jerk {jerk:.2f}, {progress:.1f} m against {plain:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
