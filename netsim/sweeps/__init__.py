"""A grid of settings times seeds: plan the runs, share them out, store each, and compare them."""
