import os
import signal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from roadshield.simulators import SimulatorChoice
from scenarios import SafetyLayers, compare, find_scenario
from shields import InputError

LAYERS, SEEDS = ["none", "aeb"], range(3, 17)


@pytest.fixture(scope="module")
def campaign(car):
    source = find_scenario("valet").perceived(0.1, 0.05)
    simulator = partial(SimulatorChoice("headless").simulator_with, None)
    return partial(compare, source, LAYERS, SEEDS, simulator, SafetyLayers(car))


@pytest.fixture(scope="module")
def alone(campaign, tmp_path_factory):
    log = tmp_path_factory.mktemp("alone") / "episodes.csv"
    return campaign(log=log), log


def interrupt_at(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_workers_change_nothing(campaign, alone, tmp_path):
    assert campaign(workers=2, log=tmp_path / "e.csv").summary() == alone[0].summary()
    assert (tmp_path / "e.csv").read_bytes() == alone[1].read_bytes()


def test_a_cluster_that_loses_a_worker_changes_nothing(campaign, alone):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill(done, total):
            if done == 2:
                os.kill(victim, signal.SIGKILL)

        assert (
            campaign(cluster=cluster.scheduler_address, progress=kill).summary()
            == alone[0].summary()
        )
        assert victim not in client.run(os.getpid).values()


def test_resumes_after_an_interruption_and_a_torn_line(campaign, alone, tmp_path):
    log = tmp_path / "episodes.csv"
    with pytest.raises(KeyboardInterrupt):
        campaign(log=log, progress=interrupt_at(10))
    log.write_bytes(log.read_bytes()[:-7])
    with pytest.raises(InputError, match="unfinished campaign with other settings"):
        campaign(log=log, delay=0.5)
    with pytest.warns(UserWarning, match="resuming after the 9 episodes"):
        resumed = campaign(log=log)
    assert resumed.summary() == alone[0].summary()
    assert np.array_equal(resumed.replays[3]["aeb"].rows, alone[0].replays[3]["aeb"].rows)
    assert log.read_bytes() == alone[1].read_bytes()
    assert list(tmp_path.iterdir()) == [log]


def test_results_load_in_pandas(alone):
    table, results = pd.read_csv(alone[1]), alone[0].summary()["results"]
    for layer, rows in table.groupby("safety"):
        assert list(rows.seed) == list(SEEDS)
        assert rows.progress_m.mean() == pytest.approx(results[layer]["progress_m"]["mean"])
        assert (rows.collisions > 0).sum() == results[layer]["collisions"]


def test_the_upper_bound_is_exact(alone):
    result = alone[0].summary()["results"]["aeb"]
    chance = binom.cdf(result["collisions"], len(SEEDS), result["collision_rate_upper95"])
    assert chance == pytest.approx(0.05)
