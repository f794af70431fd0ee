"""Nodes that send their readings up a tree, and the sink that forecasts for them."""
