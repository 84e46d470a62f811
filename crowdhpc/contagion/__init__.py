"""The mean fear q* that surrounds each person and cell."""
