"""How kernels are compiled.

A kernel compiles, or loads from the disk cache, as its module is imported, with the one signature
that its annotations give. One rank can thus fill the cache for all the others by importing first.

There is no `fastmath`. It would delete checks for NaN, and let a value come out differently in a vector
lane and in a scalar remainder loop, and so depend on where a rank's patch ends.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its published signature lacks the options used here
_SCALARS = {float: "f8", int: "i8", bool: "b1"}


class _LeanCache(FunctionCache):
    """numba's disk cache, less its loading of the whole compiler, which machine code does not need.

    That is a sixth of a small rank's memory.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def _compile(function: Function, **options: Any) -> Function:
    annotations = [parameter.annotation for parameter in signature(function).parameters.values()]
    arguments = "".join(f"{_SCALARS.get(a) or a.__metadata__[0]}, " for a in annotations)
    compiled = _njit(error_model="numpy", **options)(function)
    compiled._cache = _LeanCache(function)
    compiled.compile(f"({arguments})")
    compiled.disable_compile()
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, so that slicing in it costs no reference counts."""
    return _compile(function, _nrt=False)


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It allocates nothing, and is compiled into its callers."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _njit(_nrt=False, forceinline=True, **options)(function)
