from itertools import product

import numpy as np
import pytest
import stormpy
from scipy import sparse

from shields import InputError
from shields.mdp import Mdp, avoidance, policy_iteration, reachability, read_drn, write_drn
from shields.pedestrian import ShieldSettings, pedestrian_mdp, synthesise
from tests.builders import random_mdp


def storm_values(path, formula):
    model, environment = stormpy.build_model_from_drn(str(path)), stormpy.Environment()
    environment.solver().force_soundness = True
    result = stormpy.model_checking(
        model, stormpy.parse_properties(formula)[0], environment=environment
    )
    return np.array([result.get_value(state) for state in range(model.nr_states)])


@pytest.mark.parametrize("seed", range(40))
def test_equals_storm(tmp_path, seed):
    mdp = random_mdp(seed, states=4 + 3 * seed)
    write_drn(mdp, tmp_path / "m.drn")
    for objective, horizon in product(("min", "max"), (None, 0, 4)):
        bound = "" if horizon is None else f"<={horizon}"
        expected = storm_values(tmp_path / "m.drn", f'P{objective}=? [F{bound} "bad" & !"wet"]')
        assert reachability(mdp, "bad & !wet", objective, horizon=horizon) == pytest.approx(
            expected, abs=1e-6
        )


def chain_value(chain, target):
    """After 2^60 steps."""
    chain = np.where(target[:, None], np.eye(len(chain)), chain)
    for _ in range(60):
        chain = chain @ chain
        chain /= chain.sum(axis=1, keepdims=True)
    return chain @ target


@pytest.mark.parametrize("seed", range(40))
def test_equals_brute_force_over_restricted_policies(seed):
    mdp, random = random_mdp(seed, states=5), np.random.default_rng(seed)
    dense, bad = mdp.transitions.toarray().reshape(5, -1, 5), mdp.labels["bad"]
    allowed = mdp.enabled & ((random.random((5, 3)) < 0.6) | (np.arange(3) == 0))
    policies = list(product(*map(np.flatnonzero, allowed)))
    values = np.array([chain_value(dense[range(5), policy], bad) for policy in policies])
    assert reachability(mdp, bad, "min", allowed=allowed) == pytest.approx(values.min(0), abs=1e-9)
    assert avoidance(mdp, bad, "min", allowed=allowed) == pytest.approx(1 - values.max(0), abs=1e-9)
    assert reachability(mdp, bad, policies[-1]) == pytest.approx(values[-1], abs=1e-9)
    mixed = allowed / allowed.sum(axis=1, keepdims=True)
    expected = chain_value(np.einsum("sa,sat->st", mixed, dense), bad)
    assert reachability(mdp, bad, mixed) == pytest.approx(expected, abs=1e-9)


def test_is_not_fooled_where_value_iteration_stops_early():
    """Haddad and Monmege's chain: either end is 40 lucky steps away, so values move by 2^-40."""
    dense = np.zeros((81, 2, 81))
    dense[40, 0, [39, 41]], dense[40, 1, [39, 41]] = (0.7, 0.3), (0.4, 0.6)
    dense[0, 0, 0] = dense[80, 0, 80] = 1
    for state in {*range(1, 80)} - {40}:
        dense[state, 0, [40, state + np.sign(state - 40)]] = 0.5
    mdp = Mdp.from_dense(dense)
    values = [reachability(mdp, np.arange(81) == 0, objective)[40] for objective in ("min", "max")]
    assert values == pytest.approx([0.4, 0.7], abs=1e-6)


@pytest.mark.parametrize("coins", [20, 60, 100])
def test_finds_an_advantage_too_small_for_floats(coins):
    """Giving up loses. So many heads in a row lead to a last toss; tails starts again."""
    rows, lost, won = np.zeros((coins + 2, 2, coins + 2)), coins, coins + 1
    rows[0, 0, lost] = rows[lost, 0, lost] = rows[won, 0, won] = 1
    for state in range(coins - 1):
        rows[state, 1, [0, state + 1]] = 0.5
    rows[coins - 1, 1, [lost, won]] = 0.5
    mdp, states = Mdp.from_dense(rows), np.arange(coins + 2)
    assert reachability(mdp, states == won, "max")[0] == pytest.approx(0.5)
    assert reachability(mdp, states == lost, "min")[0] == pytest.approx(0.5)


def test_a_long_random_walk_has_its_closed_form():
    steps = sparse.diags_array(
        [np.r_[[0.5] * 4999, 0], np.r_[1, [0] * 4999, 1], np.r_[0, [0.5] * 4999]],
        offsets=[-1, 0, 1],
    )
    values = reachability(Mdp(steps), np.arange(5001) == 5000, "max")
    assert values == pytest.approx(np.arange(5001) / 5000, abs=1e-8)


def test_drn_keeps_actions_and_labels_and_reads_storms_own(tmp_path):
    mdp = random_mdp(3, states=12)
    mdp.labels["two words"] = mdp.labels["wet"]
    write_drn(mdp, tmp_path / "ours.drn")
    again = read_drn(tmp_path / "ours.drn")
    assert (again.transitions != mdp.transitions).nnz == 0
    assert np.array_equal(again.states('"two words" or bad'), mdp.labels["wet"] | mdp.labels["bad"])
    options = stormpy.io.DirectEncodingExporterOptions()
    options.output_precision = 10  # else it is that of C++'s `cout`, which SUMO sets to 2
    storms = stormpy.build_model_from_drn(str(tmp_path / "ours.drn"))
    stormpy.io.export_to_drn(storms, str(tmp_path / "storm.drn"), options=options)
    expected = reachability(mdp, "bad", "max")
    assert reachability(read_drn(tmp_path / "storm.drn"), "bad", "max") == pytest.approx(
        expected, abs=1e-6
    )


def test_the_pedestrian_model_exports_with_its_values(tmp_path, car):
    slow = car.model_copy(
        update={"speed_edges": car.speed_edges[:3], "responses": car.responses[:2]}
    )
    settings = ShieldSettings(position_step=2.0, speed_step=2.0, braking_penalty=0.0)
    mdp, tables = pedestrian_mdp(slow, settings, "elder"), synthesise(slow, settings)
    write_drn(mdp, tmp_path / "m.drn")
    theirs = storm_values(tmp_path / "m.drn", f'Pmin=? [F<={3 * tables.horizon} "crashed"]')
    ours = tables.risks[1][..., : mdp.action_count].min(axis=-1).ravel()
    assert theirs[mdp.labels["choice"]] == pytest.approx(ours, abs=1e-6)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([0.5, 0.4], "state 1, action 0: .* sum to 0.9"),
        ([1.5, -0.5], "state 1, action 0: .* no probabilities"),
        ([np.nan, 1], "state 1, action 0"),
        ([0, 0], "state 1: every row is zero"),
    ],
)
def test_refuses_a_bad_row_by_name(row, message):
    with pytest.raises(InputError, match=message):
        Mdp.from_dense([[[1, 0]], [row]])


@pytest.mark.parametrize(
    ("target", "policy", "message"),
    [
        ("bda", "max", "did you mean 'bad'"),
        ("bad &", "max", "expected a label"),
        ("(bad", "max", r"expected '\)'"),
        ("bad wet", "max", "expected '&' or"),
        ([1, 3], "max", "expected a mask"),
        ("bad", "best", "expected 'min', 'max'"),
        ("bad", [0, 0, 0, 7], "policy: state 3"),
    ],
)
def test_names_bad_arguments(target, policy, message):
    with pytest.raises(InputError, match=message):
        reachability(random_mdp(0, states=4), target, policy)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.0\n", "0.7\n", "sum to 0.7"),
        ("state 1", "state 5", "line 14"),
        ("MDP", "CTMC", "MDP or DTMC"),
        ("states\n2", "states\n9", "2 of its 9"),
    ],
)
def test_names_a_fault_in_a_drn_file(tmp_path, old, new, message):
    write_drn(Mdp(np.eye(2)), path := tmp_path / "m.drn")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_drn(path)


def test_ties_in_a_slow_walk_take_few_rounds_and_no_fractions(monkeypatch):
    """A fair walk by steps of one or of two: every policy has the same value, but for the noise."""
    count, solves = 600, []
    rows = np.zeros((count + 1, 2, count + 1))
    for state, action in np.ndindex(count + 1, 2):
        reach = min(action + 1, state, count - state)
        np.add.at(rows[state, action], [state - reach, state + reach], 0.5)
    solve = policy_iteration.spsolve
    monkeypatch.setattr(policy_iteration, "spsolve", lambda *a: solves.append(1) or solve(*a))
    monkeypatch.setattr(policy_iteration, "improve_exactly", None)
    values = reachability(Mdp.from_dense(rows), np.arange(count + 1) == count, "max")
    assert values == pytest.approx(np.arange(count + 1) / count, abs=1e-9)
    assert len(solves) < 10
