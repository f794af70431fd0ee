"""From scored methods to an answer: which side forecasts best, and how far that can be trusted."""
