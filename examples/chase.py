"""A robot collects treasures while a child chases it, and sees the child late (thesis, chapter 4).

Prints the chapter's table: score and interventions for three shields and delays 0 to 3.
The grid is 2n + 5 wide. The chapter also says 3n + 4, which its walls do not fit.
"""

import argparse
import random
from collections import deque
from itertools import product

import numpy as np
from scipy.sparse.csgraph import shortest_path

from shields.games import PostShield, SafetyGame, solve

PAIRS_OF_DEAD_ENDS = 2
WIDTH, HEIGHT = 2 * PAIRS_OF_DEAD_ENDS + 5, 9
CHASING = 0.5  # how often the child steps towards the robot, and not at random

STEPS = {"U": (0, 1), "D": (0, -1), "R": (1, 0), "L": (-1, 0)}
ROBOT_MOVES = (
    *("", "U", "D", "R", "L", "UU", "DD", "RR", "LL"),
    *("UR", "RU", "UL", "LU", "DR", "RD", "DL", "LD"),
    *("UUR", "UUL", "DDR", "DDL", "RRU", "RRD", "LLU", "LLD"),
)
CELLS = [
    (x, y)
    for x, y in product(range(1, WIDTH + 1), range(1, HEIGHT + 1))
    if not (3 <= x <= WIDTH - 2 and (y == 5 or (x % 2 == 1 and 3 <= y <= 7)))
]
COUNT = len(CELLS)


def walk(cell, letters):
    """The cell after the move. One that meets a wall is no move at all."""
    x, y = CELLS[cell]
    for letter in letters:
        x, y = x + STEPS[letter][0], y + STEPS[letter][1]
        if (x, y) not in CELLS:
            return cell
    return CELLS.index((x, y))


ROBOT = np.array([[walk(cell, move) for move in ROBOT_MOVES] for cell in range(COUNT)])
CHILD = np.array([[walk(cell, step) for step in STEPS] for cell in range(COUNT)])
DISTANCE = shortest_path((CHILD[:, :, None] == np.arange(COUNT)).any(axis=1).astype(float))


def chase_game():
    """A state is the robot's cell × COUNT + the child's."""
    robot, child = np.divmod(np.arange(COUNT**2), COUNT)
    moves, replies = ROBOT[robot] * COUNT + child[:, None], robot[:, None] * COUNT + CHILD[child]
    return SafetyGame(moves, replies, unsafe=robot == child, unsafe_env=robot == child)


def play(strategy, post_shield, steps, chance):
    """Treasures and interventions. A pre-shield intervenes by barring the robot's first choice."""
    robot, child = 0, COUNT - 1
    states, register = deque([robot * COUNT + child]), deque()
    treasure, score, interventions = chance.randrange(COUNT), 0, 0

    def best(cell, table, choices, goal):
        return min(choices, key=lambda move: (DISTANCE[table[cell, move], goal], chance.random()))

    for _ in range(steps // 2):  # each player's move is a step
        blind = len(register) < strategy.delay
        look_up = strategy.opening if blind else strategy.allowed
        allowed = look_up([states[0]] if blind else states[0], list(register))
        action = best(robot, ROBOT, range(len(ROBOT_MOVES)), treasure)
        if action not in allowed:
            interventions += 1
            if post_shield and not blind:
                action = post_shield.filter(states[0], list(register), action)
            else:
                action = best(robot, ROBOT, allowed, treasure)
        robot = ROBOT[robot, action]
        caught = robot == child
        step = best(child, CHILD, range(4), robot) if chance.random() < CHASING else None
        child = CHILD[child, chance.randrange(4) if step is None else step]
        if caught or robot == child:
            raise SystemExit("the child has caught the robot")
        if robot == treasure:
            treasure, score = chance.randrange(COUNT), score + 1
        states.append(robot * COUNT + child)
        register.append(action)
        if not blind:
            states.popleft(), register.popleft()
    return score, interventions


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plays", type=int, default=100)
    parser.add_argument("--steps", type=int, default=2000)
    chosen, game = parser.parse_args(), chase_game()
    print("delay  shield           score  interventions")
    for delay in range(4):
        strategy = solve(game, delay)
        for name in ("pre-shield", "robustness", "controllability"):
            shield = None if name == "pre-shield" else PostShield(strategy, name)
            plays = [
                play(strategy, shield, chosen.steps, random.Random(seed))
                for seed in range(chosen.plays)
            ]
            score, interventions = np.mean(plays, axis=0)
            print(f"{delay:<7}{name:17}{score:<7.1f}{interventions:.1f}", flush=True)


if __name__ == "__main__":
    main()
