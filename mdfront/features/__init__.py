"""From waveforms to log-mels and cepstra, as Kaldi computes them."""
