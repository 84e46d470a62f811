"""A clean plan as cut cells, the finite volumes that they make, and the links between those."""
