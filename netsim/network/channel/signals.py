"""How strong each link's signal is, where frames meet. Without `path_loss` the strengths are assumed.

They decide only who senses whom and which frame survives an overlap, never whether a lone frame arrives.
"""

import numpy as np
from scipy import sparse

from netsim.keyed import Concern, stream
from netsim.network.channel import overlaps
from netsim.network.channel.links import Links
from netsim.network.channel.path_loss import path_loss_strengths
from netsim.network.phy import DETECTION_SNR, FAINT_SNR
from predictors.arrays import Bools, Floats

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
    """The ratios of the signals that are too weak to detect, and still interfere.

    Slots are planned around the links that can be detected, and are taken to be clear of the rest.
    """
    if links.settings.path_loss is None or links.layout is None or not links.stack.contends:
        return None
    pairs = path_loss_strengths(links.layout, links.settings.path_loss, links.seed, FAINT_SNR).strengths
    faint = sparse.csr_array(pairs - pairs.multiply(pairs >= DETECTION_SNR))
    faint.eliminate_zeros()
    return faint if faint.nnz else None


def interference_pattern(links: Links) -> sparse.csr_array:
    """The pairs of nodes that can disturb each other's frames."""
    return _with_faint(links, faint_signals(links))


def _with_faint(links: Links, faint: sparse.csr_array | None) -> sparse.csr_array:
    pattern = links.pattern if faint is None else sparse.csr_array(abs(links.pattern) + faint)
    pattern.sort_indices()
    return pattern


class Signals:
    """The signals of one simulation, as `overlaps` takes them."""

    def __init__(self, links: Links, cut: Bools | None = None) -> None:
        count, faint = links.graph.nodes, faint_signals(links)
        self._snr, self._faint = signal_to_noise(links), faint
        pattern = _with_faint(links, faint)
        self.starts, self.targets = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
        self._sources = np.repeat(np.arange(count), np.diff(self.starts))
        self._keys = self._sources * count + self.targets
        self.powers = np.zeros((2, len(self.targets)))
        self.nodes, self.marks = overlaps.quiet_nodes(count), np.zeros(2 * len(self.targets), np.uint8)
        self.key = stream(links.seed, Concern.CAPTURE)
        self.air = self.nodes, self.starts, self.targets, self.powers
        """The first arguments of the functions in `overlaps`."""
        self.of_links = np.searchsorted(self._keys, links.sources * count + links.targets)
        """The entry of each link."""
        self.cut(cut)

    def cut(self, cut: Bools | None) -> None:
        count = len(self.nodes)
        self.powers[0] = 0 if self._faint is None else self._faint[self._sources, self.targets]
        self.powers[0, self.of_links] += self._snr if cut is None else self._snr * ~cut
        self.powers[1] = self.powers[0, np.searchsorted(self._keys, self.targets * count + self._sources)]
