"""How Numba kernels are compiled, and the mathematics that they share."""
