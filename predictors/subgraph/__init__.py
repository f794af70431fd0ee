"""The sub-graph filter: a Kalman filter on each node, on a small stable model of its surroundings."""
