"""A file for each corpus, and what they share."""
