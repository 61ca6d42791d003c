"""Every constant of anticipation. None of them bears on the guard's promise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Comfort:
    """In metres and seconds. `benchmarks/ablation.py` tries the shield without each."""

    threshold: float = 0.996
    """Of the pedestrian MDP, unless the user gives one. With no guard, its default is stricter."""
    hardest_braking: float = 2.5
    """For a person who is neither in our path nor committed to it."""
    build_up: float = 6.0
    """How fast that braking may grow, in m/s³. A false alarm of a few ticks is then hardly felt."""
    approach_braking: float = 1.8
    """Towards someone who is in the path; at most half of what the brakes can do."""
    standing_gap: float = 2.0
    """Behind a vehicle that stands."""
    pedestrian_gap: float = 0.6
    """Before a person who stands."""
    time_gap: float = 0.3
    """What is kept to anyone ahead, beyond the guard's own distance."""
    late_yielding: float = 1.5
    yielding_time: float = 2.0
    """A vehicle on a collision course that is not braking is slowed for once it or we would have
    to brake this hard, or would be where the paths meet within this time."""
    backing_time: float = 5.0
    """A vehicle that backs towards us is left room to go on for so long."""
    urgency: float = 0.7
    """The share of the spare distance that the car may use up in a second."""

    passing_gap: float = 0.4
    passing_time: float = 0.07
    """A person is watched if their course comes closer to our side than this gap + speed × time."""
    walking_pace: float = 4.5
    stepping_out: float = 1.6
    """Up to that pace, people do not keep their distance from a car. So the gap is what they cover
    at this speed during a stop from it: 1.2 m for the reference car, and more on weaker brakes."""
    noticing_time: float = 0.3
    """A tracker notices a start this late. So at walking pace, uncertainty counts as a speed."""
    sway: float = 0.4
    """A usual speed towards the path up to this is the sway of someone who goes along it."""
    setting_off: float = 1.1
    """Someone whose acceleration will soon give them this speed towards it is not swaying."""
