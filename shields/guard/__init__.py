"""The sound last check, its assumptions, and the bound on our own braking."""
