"""Mask estimators. Each is built from `Settings`, and turns an `Observation` into a `Mask`."""
