"""The step that all models share, a thin module for each model, and what sets a model up."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..scenario.sampling.counting import model_in_use
from ..scenario.schema import Scenario

if TYPE_CHECKING:
    from .base import Model


def model_class(scenario: Scenario) -> "type[Model]":
    """Import a scenario's model: `kinetic-continuum` is KineticContinuum in kinetic_continuum.py."""
    name = model_in_use(scenario)
    module = import_module(f".{name.replace('-', '_')}", __name__)
    return getattr(module, name.title().replace("-", ""))
