"""From the cells that tell the time to even steps."""
