"""Sightings, the verdict on them, and the line's state."""
