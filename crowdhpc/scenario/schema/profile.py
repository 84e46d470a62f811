"""Profiles: a number, a formula, a table of values or, from Python, any function."""

import ast
import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Floats

# The functions that a formula may call by their names in numpy.
_NAMED = "sin cos tan tanh sinh cosh arctan arctan2 hypot degrees radians exp log sqrt abs sign floor where"
_FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _NAMED.split()}
_FUNCTIONS |= {"min": np.minimum, "max": np.maximum}
# How many arguments a function takes, if not one.
_ARGUMENTS = {"where": 3, "min": 2, "max": 2, "arctan2": 2, "hypot": 2}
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
# What a stored scenario has in place of a function.
STORED_FUNCTION = "<function>"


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


@functools.lru_cache(64)
def _parsed(text: str) -> ast.expr:
    return ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body


def _formula(text: str, **variables: Any) -> Floats:
    if len(text) > _LONGEST_FORMULA:
        raise ValueError(f"a formula has at most {_LONGEST_FORMULA} characters; use a table of values")
    try:
        with np.errstate(all="ignore"):
            return _walk(_parsed(text), variables | {"pi": math.pi, "e": math.e})
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(f'{text!r} is not a formula; write one such as "1 - 0.5 * tanh(x)"') from None


def variables_in(profile: Any) -> set[str]:
    """The names in a formula, or the keys of a table."""
    if isinstance(profile, dict):
        return set(profile)
    return set(re.findall(r"[^\W\d]\w*", profile)) if isinstance(profile, str) else set()


def with_constant(profile: Any, name: str, value: float) -> Any:
    """The profile with a number in place of a name, if it is a formula."""
    return re.sub(rf"\b{name}\b", f"({value!r})", profile) if isinstance(profile, str) else profile


def _check_table(table: dict[str, Any], variables: tuple[str, ...]) -> dict[str, Any]:
    """The table in its stored form. Its first axis is x, or t, or the first of the `variables`."""
    first = "x" if "x" in table else "t" if "t" in table and "t" in variables else variables[0]
    allowed = {"x", "y", "values"} if first == variables[0] == "x" else {"x", "values"}
    advice = f"a table is {{ {first} = [...], values = [...] }} with {first} ascending"
    advice += "; in 2D add y, and a row of values for each y" * ("y" in allowed)
    advice += "; or it may be in t alone" * ("t" in variables and first != "t")
    try:
        arrays = {"x" if key == first else key: np.array(entries, float) for key, entries in table.items()}
        axes = [arrays[key] for key in ("y", "x") if key in arrays]
        sound = (
            {"x", "values"} <= set(arrays) <= allowed
            and len(arrays) == len(table)
            and all(axis.ndim == 1 and len(axis) > 1 and (np.diff(axis) > 0).all() for axis in axes)
            and arrays["values"].shape == tuple(len(axis) for axis in axes)
            and all(np.isfinite(array).all() for array in arrays.values())
        )
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError(advice)
    return {first if key == "x" else key: array.tolist() for key, array in arrays.items()}


def check_profile(profile: Any, variables: tuple[str, ...] = ("x", "y", "q")) -> Any:
    """A profile in these `variables`, in its stored form. Raises ValueError, saying what is allowed."""
    if isinstance(profile, int | float) and math.isfinite(profile):
        return float(profile)
    if isinstance(profile, dict):
        return _check_table(profile, variables)
    if isinstance(profile, str):
        if profile != STORED_FUNCTION:
            _formula(profile, **dict.fromkeys(variables, 0.0))
    elif not callable(profile):
        raise ValueError(f"give a finite number, a formula in quotes, or a table of values, not {profile!r}")
    return profile


def evaluate(profile: Any, **variables: Floats) -> Floats:
    """The profile at the given variables, broadcast together. A function gets them in their order."""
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
        (axis,) = profile.keys() - {"values"}
        along = variables.get(axis, next(iter(variables.values())))
        values = np.interp(along, profile[axis], profile["values"])
    else:
        values = profile
    return np.broadcast_to(values, shape)
