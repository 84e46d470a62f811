"""The macroscopic density of a crowd in a venue: its Godunov flux, the exits' flux, and nudging."""
