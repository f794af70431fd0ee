"""Fitting, storing and forecasting outside a simulation."""
