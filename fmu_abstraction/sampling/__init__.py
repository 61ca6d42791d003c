"""Probes a vehicle, fits its car model and validates that."""
