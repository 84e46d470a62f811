"""A simulation as a job: its files, its restarts, and the check that comes before it."""
