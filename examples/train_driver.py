"""Trains a small Q-learning driver in the valet lot, with and without the shield.

Writes driver.npy and training.png. From the same folder, with examples/ on PYTHONPATH, it drives:

    roadshield compare valet --driver train_driver:Driver
"""

import argparse
from contextlib import closing

import numpy as np
from matplotlib.figure import Figure

from scenarios.learning import PEDALS, DrivingEnv, PreShieldWrapper, features

SPEEDS, GAPS = (0.3, 1.5, 2.8, 3.6, 4.2), (3.5, 5, 7, 10, 14)
SHAPE = (len(SPEEDS) + 1, len(GAPS) + 1, len(PEDALS))
HOPE = 10.0  # the value of cruising for ever; starting there makes it try everything
FASTEST = 4.2  # m/s; the learner's own limit, above which it gives no throttle


def state_of(observed):
    """The speed, and how far ahead the nearest person is who is in the lane or soon will be."""
    along, across, _, outwards = observed[2:].reshape(-1, 4).T
    in_the_way = np.minimum(across, across + 1.5 * outwards) < 1.8
    return np.digitize(observed[0], SPEEDS), np.digitize(along[in_the_way].min(initial=99), GAPS)


def choices(observed, mask=True):
    own = np.array(PEDALS) <= (0.45 if observed[0] < FASTEST else 0)
    return np.flatnonzero(own & mask if np.any(own & mask) else own)


def train(env, episodes):
    """The action values, and each episode's return and whether it had a collision."""
    random, values, history = np.random.default_rng(0), np.full(SHAPE, HOPE), []
    masks = getattr(env, "action_masks", lambda: True)
    for episode in range(episodes):
        observed, total, done = env.reset(seed=episode)[0], 0.0, False
        state, allowed = state_of(observed), choices(observed, masks())
        while not done:
            explores = random.random() < max(0.3 - 0.5 * episode / episodes, 0.02)
            action = (
                random.choice(allowed) if explores else allowed[values[state][allowed].argmax()]
            )
            observed, reward, collided, timed_out, _ = env.step(action)
            following, allowed = state_of(observed), choices(observed, masks())
            aim = reward + 0.9 * values[following][allowed].max() * (not collided)
            values[state][action] += 0.05 * (aim - values[state][action])
            state, total, done = following, total + reward, collided or timed_out
        history.append((total, collided))
    return values, np.array(history)


class Driver:
    def __init__(self):
        self.values = np.load("driver.npy")

    def __call__(self, observation):
        observed = features(observation)
        allowed = choices(observed)
        return PEDALS[allowed[self.values[state_of(observed)][allowed].argmax()]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1200)
    episodes, figure = parser.parse_args().episodes, Figure(figsize=(10, 3.6), layout="constrained")
    returns, collisions = figure.subplots(1, 2)
    for name, wrap in (("no shield", lambda env: env), ("shield", PreShieldWrapper)):
        with closing(wrap(DrivingEnv("valet"))) as env:
            values, history = train(env, episodes)
        window = max(episodes // 20, 1)
        returns.plot(np.convolve(history[:, 0], np.ones(window) / window, "valid"), label=name)
        collisions.plot(history[:, 1].cumsum())
        late = history[-episodes // 4 :, 0].mean()
        print(
            f"{name}: {history[:, 1].sum():.0f} collisions; return {late:.1f} in the last quarter"
        )
    returns.set(xlabel="episode", ylabel="return, running mean")
    collisions.set(xlabel="episode", ylabel="collisions so far")
    returns.legend()
    figure.savefig("training.png", dpi=110)
    np.save("driver.npy", values)


if __name__ == "__main__":
    main()
