"""Running work: in a pool of processes or through Kaldi's launchers, with progress and counts."""
