"""The positions of the nodes and the graph, and joining them to the readings."""
