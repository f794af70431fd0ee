"""A node that forecasts for itself."""
