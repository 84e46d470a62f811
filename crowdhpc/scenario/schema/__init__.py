"""The tables and keys of a scenario, and the rules between them."""

from .scenario import Scenario

__all__ = ["Scenario"]
