"""How strong each link's signal is, where frames meet. Without `path_loss` the strengths are assumed.

They decide only who senses whom and which frame survives an overlap, never whether a lone frame arrives.
"""

import numpy as np
from scipy import sparse

from netsim.network.channel.links import Links
from netsim.network.channel.path_loss import path_loss_strengths
from netsim.network.phy import DETECTION_SNR, FAINT_SNR
from predictors.arrays import Floats

_GOOD_LINK_DB = 12.0
"""Just above the threshold of carrier sense."""
_LONGEST_LINK_DB = 3.5
"""A little above the least at which a full frame always arrives."""
_EXPONENT = 3.0
_SHORTEST_SHARE = 0.01
"""Of the longest link's length; it keeps the signal between nodes in one place finite."""


def signal_to_noise(links: Links) -> Floats:
    """The linear ratio on each link; zero where the target does not hear the source."""
    if links.reach is not None and links.reach.physical:
        return links.strengths
    if links.reach is None and links.layout is not None:
        lengths = links.layout.distances(links.sources, links.targets)
        if longest := lengths.max(initial=0):
            # All radios send at one power, which is enough for the longest link.
            shares = np.maximum(lengths / longest, _SHORTEST_SHARE)
            return np.asarray(10 ** (_LONGEST_LINK_DB / 10) / shares**_EXPONENT)
    return np.where(links.strengths > 0, 10 ** (_GOOD_LINK_DB * links.strengths / 10), 0.0)


def faint_signals(links: Links) -> sparse.csr_array | None:
    """The ratios of the signals that are too weak to detect, and still interfere."""
    if links.settings.path_loss is None or links.layout is None:
        return None
    pairs = path_loss_strengths(links.layout, links.settings.path_loss, links.seed, FAINT_SNR).strengths
    faint = sparse.csr_array(pairs - pairs.multiply(pairs >= DETECTION_SNR))
    faint.eliminate_zeros()
    return faint if faint.nnz else None
