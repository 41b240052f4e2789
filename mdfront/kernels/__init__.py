"""How Numba kernels are compiled, and the mathematics that they share.

- Kernels are serial and float32, with the Gaussians on the innermost axis.
- A call to `math.exp` would stop a loop from vectorising, so `special` has polynomial forms.
- Rows that come from unpacking or iterating over an array lose their layout, and loops over them do not vectorise.
  Index the array instead.
- A loop sums in a variable, not in an array's cell. Otherwise LLVM may pick a vector or a scalar loop by where the
  arrays lie in memory, which changes the last bit.
"""
