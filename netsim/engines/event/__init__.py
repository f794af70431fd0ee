"""The event engine, which runs an agent on each node and simulates every frame."""
