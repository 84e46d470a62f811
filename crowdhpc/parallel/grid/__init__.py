"""The distributed grid: its DMDA, each rank's patch, the fields on it, and their halos."""
