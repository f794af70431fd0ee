"""Who hears whom, and whether a given frame gets across."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import minimum_spanning_tree

from netsim.keyed import Concern, crosses, derived, stream
from netsim.network.channel.detours import Way, find_detours
from netsim.network.channel.gateways import Gateways
from netsim.network.channel.losses import REDRAW, Losses, arrivals
from netsim.network.phy import IEEE, Phy, microseconds
from predictors import Graph
from predictors.arrays import Bools, Floats, Ints
from predictors.graphs.geometry import Layout
from scenarios.network_settings import NetworkSettings

TYPICAL_FRAME_BYTES = 37
_GOOD_DELIVERY, _FAIR_DELIVERY = 0.9, 0.5
_CURVE_STEP_DB = 0.1
_CURVE_DB = np.arange(-40, 150, _CURVE_STEP_DB)


@dataclass(frozen=True, eq=False)
class LinkStrengths:
    """Links that differ from one another. Entry [i, j] is for frames from i to j; no entry is no link."""

    strengths: sparse.csr_array
    physical: bool
    """Whether the entries are signal to noise ratios, rather than delivery ratios."""
    fading_db: float = 0.0

    def delivery(self, frame_bytes: int, phy: Phy = IEEE) -> sparse.csr_array:
        ratios = self.strengths.copy()
        if self.physical and self.fading_db:
            ratios.data = _faded_delivery(phy, ratios.data, frame_bytes, self.fading_db)
        elif self.physical:
            ratios.data = phy.delivery(ratios.data, frame_bytes)
        return ratios

    def planned(self, phy: Phy, margin_db: float) -> sparse.csr_array:
        """The pairs whose link has this margin, and the strongest others that it takes to connect them."""
        snr, pairs = self.strengths.data, self.strengths.copy()
        pairs.data = has_margin(phy, snr, margin_db)
        weakness = self.strengths.copy()
        weakness.data = np.where(phy.delivery(snr, TYPICAL_FRAME_BYTES) >= _FAIR_DELIVERY, 1 / snr, 0)
        weakness.eliminate_zeros()
        bridges = minimum_spanning_tree(weakness) > 0
        return sparse.csr_array((pairs + bridges + bridges.T) > 0)


def has_margin(phy: Phy, snr: Floats, margin_db: float) -> Bools:
    """Whether each signal would still be good if it were this much weaker."""
    return phy.delivery(snr / 10 ** (margin_db / 10), TYPICAL_FRAME_BYTES) >= _GOOD_DELIVERY


def _faded_delivery(phy: Phy, snr: Floats, frame_bytes: int, fading_db: float) -> Floats:
    """Each frame fades by itself, so a link's chance is the radio's curve, blurred by the fading."""
    curve = phy.delivery(10 ** (_CURVE_DB / 10), frame_bytes)
    blurred = gaussian_filter1d(curve, fading_db / _CURVE_STEP_DB, mode="nearest")
    return np.where(snr >= phy.detection_snr, np.interp(10 * np.log10(snr), _CURVE_DB, blurred).clip(0, 1), 0)


@dataclass(eq=False)
class Links:
    """The directed links: every model edge and every pair in radio range, both ways, numbered as in a CSR.

    A model edge out of range is a link that delivers nothing.
    """

    graph: Graph
    settings: NetworkSettings
    seed: int
    reach: LinkStrengths | None = None
    layout: Layout | None = None
    phy: Phy = IEEE
    gateways: Gateways | None = None

    def __post_init__(self) -> None:
        self.stack, self.pattern = self.settings.stack, self.graph.adjacency
        if reach := self.reach:
            self.pattern = sparse.csr_array(self.pattern + reach.strengths + reach.strengths.T)
            self.pattern.sort_indices()
        self.count = int(self.pattern.nnz)
        self._quality: dict[int, Floats] = {}
        self._sizes: set[int] = set()
        self._losses = self._shared_losses()

    @property
    def slack_us(self) -> int:
        """The longest time from the end of a frame until its receiver can use it."""
        return microseconds(self.settings.delay_s) + microseconds(self.settings.jitter_s)

    @cached_property
    def sources(self) -> Ints:
        return np.repeat(np.arange(self.graph.nodes), np.diff(self.pattern.indptr))

    @cached_property
    def targets(self) -> Ints:
        return np.asarray(self.pattern.indices, dtype=np.int64)

    @cached_property
    def reverse(self) -> Ints:
        """For each link, the one that runs the other way."""
        numbered = sparse.csr_array(
            (np.arange(self.count), self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )
        return np.asarray(numbered.tocsc().data, dtype=np.int64)

    @cached_property
    def of_edges(self) -> Ints:
        """The link of each stored entry of the model's adjacency."""
        return (
            np.arange(self.count) if self.reach is None else np.flatnonzero(self.read(self.graph.adjacency))
        )

    @cached_property
    def strengths(self) -> Floats:
        """Zero where the target does not hear the source at all."""
        return np.broadcast_to(1.0, self.count) if self.reach is None else self.read(self.reach.strengths)

    @cached_property
    def planned(self) -> Bools | None:
        """Whether a mesh may rely on each link. None where the scenario plans no margin."""
        margin_db = self.settings.path_loss.margin_db if self.settings.path_loss else None
        if margin_db is None or self.reach is None or not self.reach.physical:
            return None
        return self.read(self.reach.planned(self.phy, margin_db)) > 0

    @cached_property
    def detours(self) -> dict[tuple[int, int], Way]:
        """By origin and listener, for the edges of the model that have no planned link."""
        if self.planned is None or self.reach is None:
            return {}
        ends = self.sources[self.planned], self.targets[self.planned]
        working = sparse.csr_array((self.strengths[self.planned], ends), self.pattern.shape)
        far = self.of_edges[~self.planned[self.of_edges]]
        return find_detours(working, self.sources[far], self.targets[far])

    def between(self, sources: Ints, targets: Ints) -> Ints:
        """The numbers of these links, which must exist."""
        return np.searchsorted(self._keys, sources * self.graph.nodes + targets)

    @cached_property
    def _keys(self) -> Ints:
        return self.sources * self.graph.nodes + self.targets

    def read(self, matrix: sparse.csr_array) -> Floats:
        """A node-by-node matrix's entry on each link."""
        return np.asarray(matrix[self.sources, self.targets], dtype=float) if self.count else np.zeros(0)

    def quality(self, frame_bytes: int) -> Floats:
        """The share of such frames that each link delivers, before the loss that all links share."""
        if self.reach is None or not self.reach.physical:
            return self.strengths
        if frame_bytes not in self._quality:
            self._quality[frame_bytes] = self.read(self.reach.delivery(frame_bytes, self.phy))
        return self._quality[frame_bytes]

    @property
    def shared_delivery(self) -> float:
        """What the independent loss and the bursts let through in the long run."""
        bursts = self.settings.bursts
        return (1 - self.settings.loss) * (1 - bursts.share * bursts.loss if bursts else 1)

    def round_key(self, step: int, phase: str, round: int) -> int:
        return stream(self.seed, Concern.LOSS, step, phase, round)

    def losses(self, *frame_bytes: int) -> Losses:
        """For frames of these sizes, and of all that were asked for before."""
        if self.reach is not None and not self._sizes.issuperset(frame_bytes):
            self._sizes.update(frame_bytes)
            sizes, rows = list(self._sizes), np.zeros(max(self._sizes) + 1, dtype=np.int64)
            rows[sizes] = range(len(sizes))
            self._losses = self._losses._replace(quality=np.array([*map(self.quality, sizes)]), rows=rows)
        return self._losses

    def _shared_losses(self) -> Losses:
        losses = Losses(1.0 - self.settings.loss, np.zeros((0, 0)), np.zeros(0, dtype=np.int64))
        if not (bursts := self.settings.bursts):
            return losses
        return losses._replace(
            chains=derived(
                stream(self.seed, Concern.BURSTS), np.minimum(np.arange(self.count), self.reverse)
            ),
            tick_us=1e6 * bursts.mean_s * REDRAW * (1 - bursts.share),
            bad_share=float(bursts.share),
            bad_loss=float(bursts.loss),
        )

    def arrivals(self, key: int, links: Ints, frame_bytes: int, time_us: int) -> Bools:
        """Whether one frame on each of these links gets across."""
        return arrivals(self.losses(frame_bytes), key, links, frame_bytes, time_us)

    def arrives(self, key: int, link: int, frame_bytes: int, time_us: int) -> bool:
        """`arrivals` for one link, without the arrays where it can."""
        if self.settings.bursts:
            return bool(self.arrivals(key, np.array([link]), frame_bytes, time_us)[0])
        quality = 1.0 if self.reach is None else self.quality(frame_bytes)[link]
        return crosses(key, link, (1 - self.settings.loss) * quality)
