from functools import cache

import numba


@cache
def compiled(helper):
    """An `inline` helper as kernels get it. Python cannot call one directly."""
    return numba.njit(lambda *args: helper(*args))
