"""How kernels are compiled.

A kernel has the one signature that its annotations give. It is loaded from the disk cache as its module is
imported, or else compiled when it is first called, so that a run compiles only what it uses.
Arguments that belong together travel as a NamedTuple, whose members must have exactly their annotated
types: numba does not turn an int into a float there.

There is no `fastmath`. It would delete checks for NaN, and let a value come out differently in a vector
lane and in a scalar remainder loop, and so depend on where a rank's patch ends.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any, TypeVar, cast, get_type_hints

import numba
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its published signature lacks the options used here
_Dispatcher: Any = CPUDispatcher  # its published stubs lack the members used here
# Division by zero gives ∞ as in numpy. Nothing calls a kernel from C, so no wrapper is compiled for that.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def _numba_type(annotation: Any) -> Any:
    """Return numba's type for a scalar, an array of core.arrays, or a NamedTuple of those."""
    if hasattr(annotation, "_fields"):
        members = [_numba_type(hint) for hint in get_type_hints(annotation, include_extras=True).values()]
        return numba.types.BaseTuple.from_types(members, annotation)
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    return normalize_signature(f"({annotation.__metadata__[0]},)")[0][0]


class Kernel(_Dispatcher):
    """A numba function of one signature, which is compiled when Python or another kernel first needs it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, targetoptions={"nopython": True, **_OPTIONS, **options})
        self._cache = KernelCache(function, self.targetctx.codegen().magic_tuple())
        self._arguments = tuple(_numba_type(p.annotation) for p in signature(function).parameters.values())
        if self._cache.is_filled():
            self.compile(self._arguments)
            self.disable_compile()

    def prepare(self) -> None:
        """Compile the kernel if need be. Of the ranks that share a cache, one does and the rest load it."""
        if self._can_compile:
            with self._cache.locked():
                self.compile(self._arguments)
            self.disable_compile()

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        """numba calls this for arguments that no compiled signature takes, and then calls the result."""
        self.prepare()
        return self

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba calls this as it compiles a kernel that calls this one."""
        self.prepare()
        return super().get_call_template(arguments, keywords)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cast(Function, Kernel(function))


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, so that slicing in it costs no reference counts."""
    return cast(Function, Kernel(function, _nrt=False))


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It allocates nothing, and is compiled into its callers."""
    return _njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
