"""How kernels are compiled.

A kernel compiles, or loads from the disk cache, as its module is imported, with the one signature
that its annotations give. One rank can thus fill the cache for all the others by importing first.
Arguments that belong together travel as a NamedTuple, whose members must have exactly their annotated
types: numba does not turn an int into a float there.

There is no `fastmath`. It would delete checks for NaN, and let a value come out differently in a vector
lane and in a scalar remainder loop, and so depend on where a rank's patch ends.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any, TypeVar, get_type_hints

import numba
from numba.core.sigutils import normalize_signature

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its published signature lacks the options used here
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def _numba_type(annotation: Any) -> Any:
    """Return numba's type for a scalar, an array of core.arrays, or a NamedTuple of those."""
    if hasattr(annotation, "_fields"):
        members = [_numba_type(hint) for hint in get_type_hints(annotation, include_extras=True).values()]
        return numba.types.BaseTuple.from_types(members, annotation)
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    return normalize_signature(f"({annotation.__metadata__[0]},)")[0][0]


def _compile(function: Function, **options: Any) -> Function:
    compiled = _njit(error_model="numpy", **options)(function)
    compiled._cache = KernelCache(function)
    compiled.compile(tuple(_numba_type(p.annotation) for p in signature(function).parameters.values()))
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
