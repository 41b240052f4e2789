"""From an estimate of the log-mels to samples: the STFT, the comb, the refiner, and the dry and wet mix."""
