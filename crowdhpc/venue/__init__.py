"""Real venues: floor plans, exits, routes, doors and the speed-density law."""
