"""The step that all models share, a thin module for each model, and what sets a model up."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Model


def model_class(name: str) -> "type[Model]":
    """Import one model by its name: `kinetic-continuum` is KineticContinuum in kinetic_continuum.py."""
    module = import_module(f".{name.replace('-', '_')}", __name__)
    return getattr(module, name.title().replace("-", ""))
