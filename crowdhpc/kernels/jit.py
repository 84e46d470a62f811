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

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its published signature lacks the options used here
_SCALARS = {float: "f8", int: "i8", bool: "b1"}


def _compile(function: Function, **options: Any) -> Function:
    annotations = [parameter.annotation for parameter in signature(function).parameters.values()]
    arguments = "".join(f"{_SCALARS.get(a) or a.__metadata__[0]}, " for a in annotations)
    return _njit(f"({arguments})", cache=True, error_model="numpy", **options)(function)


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
