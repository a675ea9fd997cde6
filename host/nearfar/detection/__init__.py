"""Readings and sound through the firmware's own detectors: the bits that a board would send."""
