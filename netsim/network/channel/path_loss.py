"""Radio links from positions: log-distance path loss with log-normal shadowing."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from netsim.keyed import Concern, derive, stream, uniforms
from netsim.network.channel.links import LinkStrengths
from netsim.network.phy import DETECTION_SNR
from predictors.arrays import Floats, Ints
from predictors.graphs.geometry import Layout
from scenarios.network_settings import PathLossSettings

_MOST_PAIRS = 20_000_000
_SHADOWING_SIGMAS = 3


def path_loss_strengths(
    layout: Layout, settings: PathLossSettings, seed: int, least_snr: float = DETECTION_SNR
) -> LinkStrengths:
    """The signal to noise ratio of each pair that reaches `least_snr`."""
    nodes, lucky_db = len(layout.points), _SHADOWING_SIGMAS * settings.shadowing_db
    first, second = layout.pairs_within(range_m(settings, least_snr / 10 ** (lucky_db / 10)), _MOST_PAIRS)
    snr = pair_snr(layout, settings, seed, first, second)
    heard = snr >= least_snr
    one_way = sparse.csr_array((snr[heard], (first[heard], second[heard])), shape=(nodes, nodes))
    return LinkStrengths(sparse.csr_array(one_way + one_way.T), physical=True, fading_db=settings.fading_db)


def range_m(settings: PathLossSettings, least_snr: float) -> float:
    """Without shadowing."""
    spare_db = _at_one_metre_db(settings) - 10 * np.log10(least_snr)
    reach_m = float(10 ** (spare_db / (10 * settings.exponent)))
    if settings.antenna_height_m:
        return min(
            reach_m, settings.antenna_height_m * float(10 ** ((spare_db + settings.reference_db) / 40))
        )
    return reach_m


def pair_snr(layout: Layout, settings: PathLossSettings, seed: int, first: Ints, second: Ints) -> Floats:
    """Shadowing is the same both ways."""
    pairs = np.minimum(first, second).astype(np.int64) * len(layout.points) + np.maximum(first, second)
    key = stream(seed, Concern.SHADOWING)
    shadowing = ndtri(uniforms(derive(key, settings.draw) if settings.draw else key, pairs))
    shadowing_db = settings.shadowing_db * np.clip(shadowing, -_SHADOWING_SIGMAS, _SHADOWING_SIGMAS)
    distances_m = np.maximum(layout.distances(first, second), 1)
    distance_db = 10 * settings.exponent * np.log10(distances_m)
    if settings.antenna_height_m:
        # Far away, the ray that the ground reflects cancels the direct one: the loss is (d / h)⁴.
        ground_db = 40 * np.log10(distances_m / settings.antenna_height_m) - settings.reference_db
        distance_db = np.maximum(distance_db, ground_db)
    return np.asarray(10 ** ((_at_one_metre_db(settings) - distance_db + shadowing_db) / 10))


def _at_one_metre_db(settings: PathLossSettings) -> float:
    return settings.transmit_dbm - settings.reference_db - settings.noise_dbm
