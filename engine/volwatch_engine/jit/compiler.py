"""How the engine's functions are compiled and cached.

There are three kinds. A `kernel` is called only from compiled code, and is built into its caller.
An `entry` is called from Python. A `routine` is compiled on its own and called through its address,
so that a model is compiled only when it is used, and the search only once for all models.

None of them can allocate or raise, and none sees a NaN: values are validated before they come here.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from numba.core import event, sigutils
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from volwatch_engine.jit.cache import DiskCache
from volwatch_engine.jit.kernels import Kernel, KernelCompiler

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` for other compiled code to call."""
    options = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return Kernel(function, targetoptions=options, pipeline_class=KernelCompiler)


def formula(function: Callable[..., Any]) -> Any:
    """A small kernel that stays a plain function, so that a closure over it can be cached."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile `function` for Python to call, cached on disk. It releases the GIL.

    The function may belong to any package.
    """
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = DiskCache(function)
    return compiled


@cache
def routine(function: Callable[..., Any], signature: Any) -> Any:
    """Compile or load `function` now. A `memory.caller` calls the result's `address`."""
    compiled: Any = CFunc(function, sigutils.normalize_signature(signature), {}, dict(_OPTIONS))
    compiled._cache = DiskCache(function)
    compiled.compile()
    return compiled


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything inside the block is not in the cache."""

    class Listener(event.Listener):
        notified = False

        def on_start(self, _: Any) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
