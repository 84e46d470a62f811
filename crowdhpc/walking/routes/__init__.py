"""Routes to the exits, from the eikonal equation."""
