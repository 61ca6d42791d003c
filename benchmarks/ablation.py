"""Tries the shield without each constant of anticipation, on tuning seeds."""

import argparse
from contextlib import closing
from dataclasses import fields

import numpy as np

from carla_bridge import HeadlessSimulator
from scenarios import SafetyLayers, ScenarioSource, find_scenario, measure, run_episode
from scenarios.suites.street import dangerous, ordinary, street
from shields.driving.assembly import street_shield
from shields.driving.comfort import Comfort

# The value at which each has no effect; for all others it is 0.
SWITCHED_OFF = dict.fromkeys(
    ("hardest_braking", "build_up", "approach_braking", "urgency", "setting_off", "late_yielding"),
    1e3,
) | {"noticing_time": 1e3}
DANGERS = (
    dangerous.stopped_vehicle,
    dangerous.cut_in,
    dangerous.cross_traffic,
    dangerous.vehicle_reverses,
    dangerous.corner_is_cut,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=60, help="of each group")
    seeds, layers = range(100_000, 100_000 + parser.parse_args().episodes), SafetyLayers()
    walkers = ScenarioSource("", lambda seed: street(seed, [ordinary.pavement_walkers])).perceived(
        0.1
    )
    sources = (
        find_scenario("valet"),
        find_scenario("valet").perceived(0.1, 0.05),
        walkers,
        lambda seed: street(seed, DANGERS),
        lambda seed: street(seed, [dangerous.person_darts]),
    )
    groups = [[source(seed) for seed in seeds] for source in sources]
    print("without  valet: hits, progress, jerk | noisy: hits | pavement: peak braking", end=" | ")
    print("dangers: hits, jerk, guard's share | darts: hits, guard's share")
    with closing(HeadlessSimulator()) as simulator:
        for name in ("nothing", *(field.name for field in fields(Comfort))):
            comfort = Comfort(**{name: SWITCHED_OFF.get(name, 0.0)} if name != "nothing" else {})
            valet, noisy, pavement, dangers, darts = (
                [
                    measure(
                        run_episode(
                            each, simulator, street_shield(layers, simulator.body, comfort=comfort)
                        )
                    )
                    for each in group
                ]
                for group in groups
            )
            print(
                f"{name:18}{hits(valet)} {mean(valet, 'progress_m'):.1f} {jerk(valet):.2f}",
                hits(noisy),
                f"{max(each['peak_deceleration'] for each in pavement):.1f}",
                f"{hits(dangers)} {jerk(dangers):.2f} {mean(dangers, 'guard_share'):.3f}",
                f"{hits(darts)} {mean(darts, 'guard_share'):.3f}",
                sep=" | ",
                flush=True,
            )


def hits(results):
    return sum(each["people_hit"] + each["cars_hit"] for each in results)


def jerk(results):
    return mean(results, "mean_abs_jerk")


def mean(results, key):
    return np.mean([each[key] for each in results])


if __name__ == "__main__":
    main()
