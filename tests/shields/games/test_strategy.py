import zipfile
from collections import Counter
from itertools import product

import numpy as np
import pytest

from shields import InputError
from shields.games import PostShield, SafetyGame, Strategy, controllability, robustness, solve
from shields.games.published import CAR_STATES, car_state, crossing_game, crosswalk_game


def random_game(seed, actions):
    random = np.random.default_rng(seed)
    states, envs = random.integers(4, 12, 2)
    replies = [random.choice(states, random.choice([1, 1, 1, 2])).tolist() for _ in range(envs)]
    moves = random.integers(envs, size=(states, actions))
    return SafetyGame(moves, replies, random.random(states) < 0.12, random.random(envs) < 0.1)


def brute_force(game, delay, memory):
    """The allowed actions of each pair, shrunk until nothing that they lead to is lost."""
    actions = range(game.actions)
    pairs = product(np.flatnonzero(~game.unsafe).tolist(), product(actions, repeat=memory))
    allowed = {pair: set(actions) for pair in pairs}

    def keeps_winning(state, register, action):
        pending = (*register, action)
        for oldest in actions if memory < delay else pending[:1]:
            if game.unsafe_env[game.moves[state, oldest]]:
                return False
            if not all(
                allowed.get((after, pending[1:])) for after in game.successors(state, oldest)
            ):
                return False
        return True

    while True:
        smaller = {
            pair: {a for a in old if keeps_winning(*pair, a)} for pair, old in allowed.items()
        }
        if smaller == allowed:
            return allowed
        allowed = smaller


@pytest.mark.parametrize(
    ("actions", "delay", "memory"),
    [
        (1, 2, 2),
        (3, 0, 0),
        (2, 1, 1),
        (3, 2, 2),
        (3, 3, 3),
        (2, 6, 6),
        (3, 5, 5),
        (70, 1, 1),
        (2, 1, 0),
        (2, 3, 2),
    ],
)
def test_equals_brute_force(actions, delay, memory):
    outcomes = set()
    for seed in range(40 if actions**memory < 30 else 6):
        game = random_game(seed, actions)
        strategy, expected = solve(game, delay, memory), brute_force(game, delay, memory)
        for state, register in product(range(game.states), product(range(actions), repeat=memory)):
            allowed = strategy.allowed(state, register)
            assert allowed == sorted(expected.get((state, register), ()))
            outcomes.add(bool(allowed))
    assert outcomes == {True, False}


@pytest.mark.parametrize(("delay", "memory"), [(0, 0), (1, 1), (2, 2), (3, 3), (2, 1)])
def test_no_adversary_beats_it_from_the_blind_opening_on(delay, memory):
    won = 0
    for seed in range(25):
        game = random_game(seed, 3)
        strategy = solve(game, delay, memory)

        def choices(states, actions, strategy=strategy):
            if len(actions) < delay:
                return strategy.opening(states[:1], actions)
            return strategy.allowed(states[0], actions[delay - memory :])

        plays = [((s,), ()) for s in range(game.states) if choices((s,), ())]
        won, seen = won + len(plays), set(plays)
        while plays:  # every play, as the true states since the observed one
            states, actions = plays.pop()
            assert not game.unsafe[states[-1]]
            assert choices(states, actions)
            for action in choices(states, actions):
                assert not game.unsafe_env[game.moves[states[-1], action]]
                for after in game.successors(states[-1], action).tolist():
                    drop = int(len(actions) == delay)
                    if (play := ((*states, after)[drop:], (*actions, action)[drop:])) not in seen:
                        seen.add(play)
                        plays.append(play)
    assert won > 10


def test_an_opening_must_suit_every_start():
    fork = SafetyGame([[0, 2], [2, 1], [2, 2]], [[0], [1], [2]], unsafe=[2])
    assert [solve(fork, 2).opening(starts) for starts in ([0], [1], [0, 1])] == [[0], [1], []]


def cell(x, y):
    return (x - 1) * 9 + y - 1


U, D, R, L, N = range(5)


@pytest.fixture(scope="module")
def gridworld():
    steps = [(0, 1), (0, -1), (1, 0), (-1, 0), (0, 0)]
    moves = [
        [cell(min(max(x + dx, 1), 7), min(max(y + dy, 1), 9)) for dx, dy in steps]
        for x, y in product(range(1, 8), range(1, 10))
    ]
    return SafetyGame(moves, moves, [cell(4, 4), cell(6, 7)], [cell(4, 4), cell(6, 7)])


@pytest.mark.parametrize(
    ("delay", "pairs", "actions"), [(0, 61, 265), (1, 255, 955), (2, 930, 3140), (3, 3140, 9275)]
)
def test_the_chapters_gridworld(gridworld, delay, pairs, actions):
    strategy = solve(gridworld, delay)
    sizes = [
        len(strategy.allowed(s, r)) for s in range(63) for r in product(range(5), repeat=delay)
    ]
    assert (np.count_nonzero(sizes), sum(sizes)) == (pairs, actions)
    lost = {cell(4, 4), cell(6, 7)} | ({cell(5, 5), cell(6, 6)} if delay > 1 else set())
    assert set(np.flatnonzero(~strategy.controllable)) == lost


def test_the_gridworlds_corrections(gridworld):
    strategy = solve(gridworld, 1)
    assert strategy.allowed(cell(3, 4), [U]) == [U, L]
    assert PostShield(strategy).filter(cell(3, 4), [U], L) == L
    assert PostShield(strategy, "cautious", order=[N, L, U, D, R]).filter(cell(3, 4), [U], R) == L
    assert PostShield(strategy).filter(cell(3, 4), [R], N) is None
    assert controllability(gridworld)[[cell(4, 4), cell(5, 5), cell(7, 7)]].tolist() == [-1, 1, 3]
    assert robustness(gridworld)[[cell(4, 4), cell(4, 2), cell(4, 1), cell(1, 1)]].tolist() == [
        0,
        1,
        2,
        3,
    ]


@pytest.mark.parametrize("fitness", [robustness, controllability])
def test_a_correction_is_best_over_all_listed_plays(gridworld, fitness):
    strategy, values = solve(gridworld, 2), fitness(gridworld)
    shield, corrected = PostShield(strategy, fitness.__name__), Counter()

    def mean(state, actions):
        ends = [state]
        for action in actions:
            ends = [after for end in ends for after in gridworld.successors(end, action)]
        return values[ends].mean()

    for state, register in product(range(0, 63, 2), product(range(5), repeat=2)):
        allowed = strategy.allowed(state, register)
        if 1 < len(allowed) < 5:
            choice = shield.filter(state, register, min(set(range(5)) - set(allowed)))
            means = {action: mean(state, (*register, action)) for action in allowed}
            assert means[choice] == pytest.approx(max(means.values()))
            corrected[choice] += 1
    assert corrected.total() > 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 1]], [[0], []]), r"replies\[1\]: a dead end"),
        (([[0, 2]], [[0], [0]]), r"moves\[0\]\[1\]: environment state 2 is out of range"),
        (([[0, -1]], [[0], [0]]), r"moves\[0\]\[1\]"),
        (([[0]], [[0, 1]]), r"replies\[0\]: agent state 1 is out of range"),
        (([[0], []], [[0]]), r"moves\[1\]"),
        (([[0.5]], [[0]]), "whole numbers"),
        (([], []), "moves"),
        (([[0]], [[0]], [3]), "unsafe: state 3"),
        (([[0]], [[0]], [], [True, False]), "unsafe_env: expected a mask of 1"),
    ],
)
def test_a_malformed_game_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        SafetyGame(*arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda game: solve(game, 14), r"5\^14 registers need 53.7 GB"),
        (lambda game: solve(game, 10**9), r"10\^"),
        (lambda game: solve(game, -1), "delay"),
        (lambda game: solve(game, 1, 2), "memory"),
        (lambda game: solve(game, 1).allowed(0, []), "expected 1 actions"),
        (lambda game: solve(game, 1).allowed(-1, [0]), "state -1"),
        (lambda game: solve(game, 1).allowed(0, [5]), "action 5"),
        (lambda game: PostShield(solve(game), "robust"), "did you mean 'robustness'"),
    ],
)
def test_bad_requests(gridworld, call, message):
    with pytest.raises(InputError, match=message):
        call(gridworld)


def test_save_and_load(gridworld, tmp_path):
    saved, path = solve(gridworld, 3), tmp_path / "grid.strategy"
    saved.save(path)
    loaded = Strategy.load(path)
    for state, register in product(range(63), product(range(5), repeat=3)):
        assert loaded.allowed(state, register) == saved.allowed(state, register)

    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(tmp_path / "newer", "w") as newer:
        newer.writestr("manifest.json", archive.read("manifest.json").replace(b'n": 1', b'n": 2'))
    with pytest.raises(InputError, match="newer roadshield"):
        Strategy.load(tmp_path / "newer")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        Strategy.load(path)


def test_the_published_crossing_brakes_earlier_with_more_delay():
    game = crossing_game()
    assert game.states == 51**2 * 21**2

    def last_free_distance(delay):
        strategy = solve(game, delay)
        together = {d: car_state(d, 8) * (CAR_STATES + 1) for d in range(100, 0, -2)}
        return min(d for d, state in together.items() if 2 in strategy.allowed(state, [1] * delay))

    assert 16 < last_free_distance(0) < last_free_distance(2) < 60  # a stop takes 16 m


def test_the_published_crosswalk_slows_a_car_near_someone():
    strategy = solve(crosswalk_game(), 1)
    assert strategy.allowed(car_state(90, 6) * 101, [1]) == [0, 1, 2]
    assert strategy.allowed(car_state(10, 12) * 101, [0]) == []
