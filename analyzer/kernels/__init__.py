"""Support for the loops that numba compiles."""
