"""Imputers. Each is built from `Settings`, and turns `Evidence` into an `Estimate`."""
