"""What every method of a run meets: readings, links, sensors, faults and batteries."""
