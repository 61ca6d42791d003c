"""A driver of your own, for any simulator. It is called on every tick with a `shields.Observation`.

roadshield run examples/crossing.toml --driver examples.own_driver:hurry --sim carla-mock
"""


def hurry(observation):
    """A pedal alone leaves the steering to the path follower; (pedal, steering) takes both."""
    return 0.5 * (6.0 - observation.speed)
