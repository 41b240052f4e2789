"""What is known of clean speech: mixtures, a Gaussian process, exemplars, and the mask classifier."""
