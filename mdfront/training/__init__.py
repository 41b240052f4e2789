"""Fitting models to data. Only `graph`, `loss` and `network` import torch."""

RATE = 16000  # the network trains on audio at this rate
