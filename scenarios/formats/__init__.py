"""Scenario files, routes, recordings and traces."""
