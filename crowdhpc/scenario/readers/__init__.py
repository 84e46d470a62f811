"""Readers of the tables and trajectories that users give."""
