"""SUMO as traffic, and the shield for users' own SUMO loops."""
