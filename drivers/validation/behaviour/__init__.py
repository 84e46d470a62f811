"""Checks of people who find their own way, and of smoke."""
