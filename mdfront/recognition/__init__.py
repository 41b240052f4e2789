"""A Kaldi GMM system, put together from its files to score, recognise or align utterances."""
