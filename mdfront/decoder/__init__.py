"""Recognition with hidden Markov models: acoustic models, graphs, scorers and the search."""
