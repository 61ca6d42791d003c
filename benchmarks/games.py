"""Chapter 4's crossing game at full size, solved for delay 3, against plain Boolean NumPy.

Building the game is timed apart. The authors' C++ took 43 s up to delay 3 on half as many states.
"""

import numpy as np
from timing import median_time, options, peak_megabytes, require, show

from shields.games import SafetyGame, solve
from shields.games.published import crossing_game

DELAY = 3
AUTHORS_SECONDS = 43.0


def plain_solution(game, delay):
    """By register and state, whether the pair is winning: the same fixpoint, on whole arrays."""
    replies = game.reply_targets.reshape(game.env_states, -1).T.astype(np.intp, order="C")
    moves = game.moves.T.astype(np.intp, order="C")
    wins = np.repeat(~game.unsafe[None], game.actions**delay, axis=0)
    while True:
        holds = np.repeat(~game.unsafe_env[None], len(wins), axis=0)
        for reply in replies:
            holds &= wins.take(reply, axis=1)
        holds = holds.reshape(-1, game.actions, game.env_states).any(axis=1)
        following = wins & np.vstack([holds.take(move, axis=1) for move in moves])
        if np.array_equal(following, wins):
            return wins
        wins = following


def main():
    chosen = options(__doc__, runs=3)
    solve(SafetyGame([[0]], [[0]], unsafe=[0]), delay=1)  # compiles the kernels
    building_seconds, game = median_time(crossing_game, 1)
    seconds, strategy = median_time(lambda: solve(game, DELAY), 3 * chosen.runs)
    memory = peak_megabytes()
    delay_6_seconds, _ = median_time(lambda: solve(game, 6).delay, 1)
    delay_6_memory = peak_megabytes()

    plain_seconds, plain = median_time(lambda: plain_solution(game, DELAY), chosen.runs)
    bits = np.unpackbits(strategy._wins.view(np.uint8), axis=1, bitorder="little")
    require(np.array_equal(bits[:, : len(plain)].T, plain), "the winning regions differ")
    results = {
        "seconds": seconds,
        "ratio": plain_seconds / seconds,
        "numpy_seconds": plain_seconds,
        "ratio_to_authors": AUTHORS_SECONDS / seconds,
        "states": game.states,
        "building_seconds": building_seconds,
        "peak_memory_mb": memory,
        "delay_6_seconds": delay_6_seconds,
        "delay_6_peak_memory_mb": delay_6_memory,
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
