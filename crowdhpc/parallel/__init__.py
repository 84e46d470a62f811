"""Ranks, patches and messages. This package alone imports mpi4py and petsc4py."""
