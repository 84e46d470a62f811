"""The crowd, and the forms that it takes: people, a distribution, a fluid and a level set."""
