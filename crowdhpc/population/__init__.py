"""A group of people, and the forms that it takes: people, a distribution, a fluid, a level set."""
