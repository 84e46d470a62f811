"""Checks of gates, escalators and lifts."""
