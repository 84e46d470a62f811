"""What changes a run apart from its equations: threats, entrances, closings and load balancing."""
