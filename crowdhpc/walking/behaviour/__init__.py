"""How people who do not know the building find their way: by sight, by following, and in parties."""
