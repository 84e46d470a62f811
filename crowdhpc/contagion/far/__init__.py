"""The smooth far part of the sums behind q*, which is summed on a mesh of nodes."""
