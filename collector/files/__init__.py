"""Recordings: the files that historians export, read into samples, and samples written back as files."""
