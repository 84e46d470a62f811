"""Kernels that take one of several kinds of record, and are compiled for each kind apart.

A record is a NamedTuple. Its methods are compiled into the kernel that calls them, so that the choice between
kinds costs nothing in the loops, and a kind that a run does not use is never compiled or loaded.
"""

import functools
import itertools
from collections.abc import Callable
from inspect import signature
from types import FunctionType
from typing import Any, TypeVar, cast, get_args

from numba import types
from numba.extending import overload_method

from .jit import Function, Kernel

Interface = TypeVar("Interface", bound=type)

_overload_method: Any = overload_method  # its published signature lacks the options used here
_OPTIONS = {"jit_options": {"_nrt": False, "forceinline": True, "error_model": "numpy"}, "strict": False}


def _compile_method(declared: Callable[..., Any]) -> None:
    @functools.wraps(declared)
    def of_the_record(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, declared.__name__, None)

    _overload_method(types.BaseNamedTuple, declared.__name__, **_OPTIONS)(of_the_record)


def compiled_methods(interface: Interface) -> Interface:
    """Let kernels call the methods that a Protocol declares, on any record that has them."""
    for name, declared in vars(interface).items():
        if not name.startswith("_"):
            _compile_method(declared)
    return interface


class GenericKernel:
    """A lean kernel for each choice of kinds, where a function's parameters are unions of records."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        parameters = list(signature(function).parameters.values())
        self._places = [n for n, parameter in enumerate(parameters) if _is_union(parameter.annotation)]
        self._unions = {parameters[n].name: get_args(parameters[n].annotation) for n in self._places}
        self._for_kinds: Callable[..., Kernel] = functools.cache(self._specialised)

    def _specialised(self, *kinds: type) -> Kernel:
        function = self._function
        name = "_".join([function.__name__, *(kind.__name__ for kind in kinds)])
        copy = FunctionType(function.__code__, function.__globals__, name)
        copy.__qualname__ = name
        copy.__annotations__ = function.__annotations__ | dict(zip(self._unions, kinds, strict=True))
        return Kernel(copy, _nrt=False)

    def __call__(self, *arguments: Any) -> Any:
        return self._for_kinds(*[type(arguments[n]) for n in self._places])(*arguments)

    def prepare(self) -> None:
        """Compile the kernel for every choice of kinds."""
        for kinds in itertools.product(*self._unions.values()):
            self._for_kinds(*kinds).prepare()


def _is_union(annotation: Any) -> bool:
    return bool(get_args(annotation)) and all(hasattr(kind, "_fields") for kind in get_args(annotation))


def generic_kernel(function: Function) -> Function:
    """Compile a lean kernel for each kind of record that Python calls it with."""
    return cast(Function, GenericKernel(function))
