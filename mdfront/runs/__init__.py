"""Whole runs over tables and data directories: where files meet the numerical code."""
