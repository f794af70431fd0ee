"""The gateways of a LoRaWAN network, and how well each hears each node."""

from dataclasses import dataclass

import numpy as np

from predictors.arrays import Floats, Ints

OVERHEAD_BYTES = 13
"""Header (1), address (4), control (1), counter (2), port (1) and integrity code (4)."""
MOST_PAYLOAD_BYTES = np.array([242, 242, 115, 51, 51, 51])
"""For each spreading factor."""


@dataclass(frozen=True, eq=False)
class Gateways:
    """Each stands at a node. All are wired to the first, which holds the model."""

    nodes: Ints
    snr: Floats
    """(node, gateway): the signal to noise ratio, which is the same both ways."""
    factors: Ints
    """Each node's spreading factor."""
