"""The simpler models that the paper compares with."""
