"""Mutation testing of the run-time safety code: `make mutants`."""
