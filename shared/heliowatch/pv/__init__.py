"""The science: plain functions on arrays, with no I/O."""

Plane = tuple[float, float]
"""Tilt from horizontal, and azimuth east of north [degrees]."""

HORIZONTAL: Plane = (0.0, 180.0)
