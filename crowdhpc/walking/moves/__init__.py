"""Moving people and grids among walls, at the velocity of the macroscopic density."""
