"""Profiles: a number, a formula, a table of values or, from Python, any function."""

import ast
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Floats

# The functions that a formula may call by their names in numpy.
_NAMED = "sin cos tan tanh sinh cosh arctan exp log sqrt abs sign floor where"
_FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _NAMED.split()}
_FUNCTIONS |= {"min": np.minimum, "max": np.maximum}
# How many arguments a function takes, if not one.
_ARGUMENTS = {"where": 3, "min": 2, "max": 2}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
# A formula has at most this many characters.
_LONGEST_FORMULA = 2000


def _can_call(name: str, arguments: int) -> bool:
    return name in _FUNCTIONS and arguments == _ARGUMENTS.get(name, 1)


def _walk(node: ast.expr, names: dict[str, Any]) -> Floats:
    """The value of a formula's tree. Only arithmetic is understood, so nothing else can be run."""
    value: Any
    match node:
        case ast.Constant(value=int() | float() as number):
            value = number
        case ast.Name(id=name) if name in names:
            value = names[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            value = _OPERATORS[type(op)](_walk(operand, names))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            value = _OPERATORS[type(op)](_walk(left, names), _walk(right, names))
        case ast.BoolOp(op=op, values=values):
            value = functools.reduce(_OPERATORS[type(op)], [_walk(v, names) for v in values])
        case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _OPERATORS for op in ops):
            terms = [_walk(term, names) for term in (left, *others)]
            tests = [_OPERATORS[type(op)](a, b) for op, a, b in zip(ops, terms, terms[1:], strict=False)]
            value = functools.reduce(np.logical_and, tests)
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if _can_call(name, len(args)):
            value = _FUNCTIONS[name](*(_walk(arg, names) for arg in args))
        case _:
            raise ValueError(
                f"{ast.unparse(node)!r} is not allowed in a formula. Use numbers, {', '.join(names)}, "
                f"+ - * / ^, comparisons, and the functions {', '.join(_FUNCTIONS)}"
            )
    return np.asarray(value, float)


def _formula(text: str, **variables: Any) -> Floats:
    if len(text) > _LONGEST_FORMULA:
        raise ValueError(f"a formula has at most {_LONGEST_FORMULA} characters; use a table of values")
    try:
        tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
        with np.errstate(all="ignore"):
            return _walk(tree, variables | {"pi": math.pi, "e": math.e})
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(f'{text!r} is not a formula; write one such as "1 - 0.5 * tanh(x)"') from None


def _check_table(table: dict[str, Any]) -> dict[str, Any]:
    advice = (
        "a table is { x = [...], values = [...] } with x ascending; in 2D add y, "
        "and a row of values for each y"
    )
    try:
        arrays = {key: np.array(entries, float) for key, entries in table.items()}
        axes = [arrays[key] for key in ("y", "x") if key in arrays]
        sound = (
            set(arrays) - {"y"} == {"x", "values"}
            and all(axis.ndim == 1 and len(axis) > 1 and (np.diff(axis) > 0).all() for axis in axes)
            and arrays["values"].shape == tuple(len(axis) for axis in axes)
            and all(np.isfinite(array).all() for array in arrays.values())
        )
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError(advice)
    return {key: array.tolist() for key, array in arrays.items()}


def check_profile(profile: Any) -> Any:
    """The profile in its stored form. Raises ValueError, saying what is allowed, if it is none."""
    if isinstance(profile, int | float) and math.isfinite(profile):
        return float(profile)
    if isinstance(profile, dict):
        return _check_table(profile)
    if isinstance(profile, str):
        if profile != "<function>":  # which is what a saved scenario has in place of a function
            _formula(profile, x=0.0, y=0.0, q=0.0)
    elif not callable(profile):
        raise ValueError(f"give a finite number, a formula in quotes, or a table of values, not {profile!r}")
    return profile


def evaluate(profile: Any, **variables: Floats) -> Floats:
    """The profile at the given x, y (in 2D) and q (for a distribution), broadcast together."""
    shape = np.broadcast_shapes(*(array.shape for array in variables.values()))
    if callable(profile):
        try:
            return np.broadcast_to(np.asarray(profile(*variables.values()), float), shape)
        except (TypeError, ValueError):
            # Perhaps it takes only plain numbers.
            return np.vectorize(profile, otypes=[float])(*variables.values())
    if isinstance(profile, str):
        values = _formula(profile, **variables)
    elif isinstance(profile, dict) and "y" in profile:
        from scipy.interpolate import interpn

        axes = profile["y"], profile["x"]
        places = np.broadcast_arrays(variables.get("y", 0.0), variables["x"])
        inside = [np.clip(place, axis[0], axis[-1]) for place, axis in zip(places, axes, strict=True)]
        values = interpn(axes, np.array(profile["values"]), np.stack(inside, axis=-1))
    elif isinstance(profile, dict):
        values = np.interp(variables["x"], profile["x"], profile["values"])
    else:
        values = profile
    return np.broadcast_to(values, shape)
