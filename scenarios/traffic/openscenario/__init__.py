"""Plays an OpenSCENARIO storyboard, which reacts to our car."""
