"""Geometry: the path's frame, boxes and their contact, kerbs and lines of sight."""
