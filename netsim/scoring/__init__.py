"""From what the nodes publish and spend to the figures of a summary."""
