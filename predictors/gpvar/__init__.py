"""GP-VAR: its fit, its recursion and its stability."""
