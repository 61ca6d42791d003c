"""OpenDRIVE roads: their geometry, their lanes, and the ways through them."""
