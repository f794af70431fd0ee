"""The printed tables and the figures of an experiment."""
