"""Kinds of traffic that react to our car."""
