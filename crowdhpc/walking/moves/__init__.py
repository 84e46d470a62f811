"""Moving people and grids along with the macroscopic flow, among walls."""
