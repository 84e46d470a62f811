"""Compiled loops on plain arrays. Nothing here knows of MPI, files or scenarios."""
