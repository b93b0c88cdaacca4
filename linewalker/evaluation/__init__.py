"""Measures the analyzer on one line by seeded trials, in the terms of API RP 1130."""
