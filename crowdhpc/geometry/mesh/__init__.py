"""The cut-cell mesh of a venue: cells cut by walls, the finite volumes that they make, and their links."""
