"""Kaldi's tables, configs, data directories, models and graphs."""
