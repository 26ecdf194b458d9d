"""The typed graph: its schema, its integer encoding and its store."""
