"""Watches that the car brakes as its model says."""
