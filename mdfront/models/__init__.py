"""A model: the priors and networks that one file holds. The built-in ones are in `builtin/`."""
