"""One round of broadcasts by all nodes, in compiled code. Both engines call it.

It gives the counts that the radios of `netsim.network.mac` give frame by frame, as long as the guard times
cover the clocks. Every frame then lies within every node's window for its round.
"""
