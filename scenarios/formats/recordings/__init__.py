"""Recorded traffic as it was published: drives for shadow mode, and people for scenarios."""
