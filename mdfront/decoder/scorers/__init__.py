"""Scorers, a file for each. One gives the search a log-likelihood for every frame and pdf."""
