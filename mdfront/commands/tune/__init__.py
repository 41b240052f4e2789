"""Trying a few settings on a user's own speech and recogniser."""
