"""Holds the data against the line file, and names the tags where the two cannot both be right."""
