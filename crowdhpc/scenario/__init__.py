"""What a user describes: the schema, its files, and the crowd that it starts with."""
