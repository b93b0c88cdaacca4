"""Leak detection for liquid pipelines."""
