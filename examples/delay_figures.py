"""Chapter 4's two figures: when, and how far away, the game shield steps in under each delay."""

import argparse
from contextlib import closing

import numpy as np
from matplotlib.figure import Figure

from carla_bridge import HeadlessSimulator
from scenarios import SafetyLayers, find_scenario, run_episode

DELAYS = (0.0, 0.5, 1.0, 1.5)
SHOWN_SECONDS = 14


def drive(simulator, name, seed, delay):
    """The trace, and the ticks at which the shield overruled the driver."""
    layer = SafetyLayers(delay=delay).make("game", simulator.body)
    trace = run_episode(find_scenario(name)(seed), simulator, layer, delay=delay)
    return trace, np.array([decision.intervened for decision in trace.decisions])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", default="delays.png")
    parser.add_argument("--episodes", type=int, default=30)
    chosen = parser.parse_args()
    figure = Figure(figsize=(11, 4), layout="constrained")
    speeds, places = figure.subplots(1, 2)
    with closing(HeadlessSimulator()) as simulator:
        for row, delay in enumerate(DELAYS):
            colour = f"C{row}"
            trace, overruled = drive(simulator, "crossing", 0, delay)
            speeds.plot(trace["t"], trace["speed"], color=colour, label=f"delay {delay:g} s")
            speeds.fill_between(
                trace["t"], -0.5 - 0.6 * row, -0.9 - 0.6 * row, overruled, color=colour
            )
            for seed in range(chosen.episodes):
                trace, overruled = drive(simulator, "crosswalk", seed, delay)
                onsets = np.flatnonzero(np.diff(overruled.astype(int), prepend=0) > 0)
                offsets = trace.people[onsets] - trace.rows[onsets, None, 1:3]
                distances = np.hypot(*offsets.T).min(axis=0)
                places.plot(distances, trace["speed"][onsets], ".", color=colour, alpha=0.6)
    speeds.set(xlim=(0, SHOWN_SECONDS), xlabel="time (s)", ylabel="speed (m/s)")
    speeds.set_title("Crossing: speed, with interventions as bars")
    speeds.legend(frameon=False)
    places.set(xlabel="distance to the nearest pedestrian (m)", ylabel="speed (m/s)")
    places.set_title("Crosswalk: the start of each intervention")
    figure.savefig(chosen.output, dpi=100)


if __name__ == "__main__":
    main()
