"""Fitting the priors and the classifier to data."""
