"""Every person on their own: x' = q e, q' = γ(q* − q)."""

from .base import Model


class Agents(Model):
    """Everybody is a person, and there is no grid. That is what Model does by itself."""
