"""Graphs, their spectra, and the filters and transforms of signals on them."""
