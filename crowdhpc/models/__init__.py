"""The one step, and a thin module for each model."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Model


def model_class(name: str) -> "type[Model]":
    """`kinetic-continuum` is the class KineticContinuum in kinetic_continuum.py. Only it is imported."""
    module = import_module(f".{name.replace('-', '_')}", __name__)
    return getattr(module, name.title().replace("-", ""))
