"""The thirteen procedures that add evidence to an event."""
