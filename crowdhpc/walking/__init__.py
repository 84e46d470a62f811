"""Where and how fast a crowd walks: open ground, or a venue with its floor, routes and congestion."""
