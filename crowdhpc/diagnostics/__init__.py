"""What observes a run without changing it: measures, maps, flows and clearing times."""
