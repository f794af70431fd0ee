"""The array engine, which runs synchronous rounds for all nodes at once."""
