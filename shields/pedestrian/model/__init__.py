"""The MDP of the car and one pedestrian, and its solver."""
