"""The macroscopic flow of a crowd over a venue's floor, by demand and supply."""
