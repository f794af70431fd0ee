"""Radio links from positions: log-distance path loss with log-normal shadowing."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from netsim.keyed import Concern, stream, uniforms
from netsim.network.channel.links import LinkStrengths
from netsim.network.phy import DETECTION_SNR
from predictors.graphs.geometry import Layout
from scenarios.network_settings import PathLossSettings

_MOST_PAIRS = 20_000_000
_SHADOWING_SIGMAS = 3


def path_loss_strengths(
    layout: Layout, settings: PathLossSettings, seed: int, least_snr: float = DETECTION_SNR
) -> LinkStrengths:
    """The signal to noise ratio of each pair that reaches `least_snr`; shadowing is the same both ways."""
    nodes = len(layout.points)
    at_one_metre_db = settings.transmit_dbm - settings.reference_db - settings.noise_dbm
    margin_db = at_one_metre_db + _SHADOWING_SIGMAS * settings.shadowing_db - 10 * np.log10(least_snr)
    first, second = layout.pairs_within(10 ** (margin_db / (10 * settings.exponent)), _MOST_PAIRS)
    shadowing = ndtri(uniforms(stream(seed, Concern.SHADOWING), first * nodes + second))
    shadowing_db = settings.shadowing_db * np.clip(shadowing, -_SHADOWING_SIGMAS, _SHADOWING_SIGMAS)
    distance_db = 10 * settings.exponent * np.log10(np.maximum(layout.distances(first, second), 1))
    snr = 10 ** ((at_one_metre_db - distance_db + shadowing_db) / 10)
    heard = snr >= least_snr
    one_way = sparse.csr_array((snr[heard], (first[heard], second[heard])), shape=(nodes, nodes))
    return LinkStrengths(sparse.csr_array(one_way + one_way.T), physical=True)
