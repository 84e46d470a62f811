"""The mean fear q* that surrounds each person and cell.

    q* = S₁ / S₀,    S₀ = Σ κ(r) mass,    S₁ = Σ κ(r) mass × fear

The sums run over all *sources*, which are people and cells, and are wanted at each *target*. Distances and
the radius R are in the mesh's unit of length, metres in a venue. A cell's mass is a number of people, not a
density.
"""
