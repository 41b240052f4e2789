"""A stream's default method, in four kernels that each take one step of four frames.

Python then does little between them, so that streams in separate threads use separate cores. Each kernel takes tables,
which any number of streams share, and rings of one stream's latest rows.
"""
