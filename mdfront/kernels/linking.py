"""Keeping a kernel's result independent of what else the process has loaded."""

from typing import Any

from llvmlite.binding import Linkage
from numba import types

from mdfront.kernels.jit import intrinsic


@intrinsic
def keep_callees_private(context: Any) -> Any:
    """Make the calling kernel always run its own copies of the kernels that it calls.

    Numba links in copies and optimises them again, which may reorder their sums. It then prefers an original that is
    loaded already, so the last bit would depend on what ran before. It has no public way to say otherwise.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        library = context.active_code_library

        def optimise() -> None:
            for function in library._final_module.functions:
                if function.linkage == Linkage.linkonce_odr and "mdfront" in function.name:
                    function.linkage = Linkage.internal
            type(library)._optimize_final_module(library)

        library._optimize_final_module = optimise  # A Numba without this name never calls it.
        return context.get_dummy_value()

    return types.void(), emit
