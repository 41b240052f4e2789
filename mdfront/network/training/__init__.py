"""Training the network, on mixtures that are made on the fly."""

RATE = 16000  # the network trains on audio at this rate
