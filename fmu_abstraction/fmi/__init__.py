"""Loads any FMU, and wires it up as its car file says."""
