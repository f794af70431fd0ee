"""From a wide table, a long table or an array to (time, node) readings."""
