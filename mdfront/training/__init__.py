"""Fitting priors, the classifier and HMMs to data."""
