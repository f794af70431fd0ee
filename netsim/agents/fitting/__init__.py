"""Nodes that fit a model among themselves."""
