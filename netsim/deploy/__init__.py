"""From a method's settings to a fitted model, and from that to each node's record and agent."""
