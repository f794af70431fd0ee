"""Counting frames, radio time and arithmetic, and turning the counts into joules."""
