"""Every person on their own: x' = q e, q' = γ(q* − q)."""

from .base import Model


class Agents(Model):
    """The shared step, with no grid."""
