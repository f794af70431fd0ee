"""Medium access: when a radio sends and listens. Each MAC is one file, with its planner."""
