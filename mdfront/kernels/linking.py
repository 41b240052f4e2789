"""Keeping a kernel's result independent of what else the process has loaded."""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ClosedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:  # A Numba without this name never calls it.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "mdfront" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class ClosedCompiler(Compiler):
    """Compiles a kernel so that it always runs its own copies of the kernels that it calls.

    Numba links in copies and optimises them again, which may reorder their sums. It then prefers an original that is
    loaded already, so the last bit would depend on what ran before. It has no public way to say otherwise.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ClosedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
