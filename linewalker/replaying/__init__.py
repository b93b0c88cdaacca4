"""Runs the engine over a recording, and tells what it found."""
