"""Compile a kernel only as far as its callers need, which nearly halves the first start.

numba would optimise each function and make machine code for it, and then do both again inside each
caller, and each caller's caller. It would also compile one again for each constant argument.
"""

from typing import Any

from numba import _dynfunc, types
from numba.core import codegen, compiler, registry


class _Unoptimised(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _placeholder(library: Any, description: Any, environment: Any) -> Any:
    """numba knows a compiled function by its Python wrapper. This one has no code behind it."""
    module = description.lookup_module()
    return _dynfunc.make_function(module, description.qualname, "", 0, environment, (library,))


class KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Unoptimised(context.codegen(), function.__qualname__)
        self.state.targetctx = context.subtarget(get_executable=_placeholder)
        return super().compile_extra(function)


class Kernel(registry.CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)

    def __call__(self, *_: Any) -> None:
        raise TypeError(f"only compiled code can call the kernel {self.__name__}: use its py_func")
