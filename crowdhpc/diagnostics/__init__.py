"""What only watches a run: measures, maps, flows and clearing times."""
