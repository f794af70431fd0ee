"""ARMA for each node, G-VARMA for each graph frequency, and the fit that they share."""
