"""Where to put LoRaWAN's gateways, knowing the distances but not yet how each link will turn out."""

import numpy as np
from scipy.special import ndtr

from netsim.network import lora
from netsim.network.channel.path_loss import pair_snr
from netsim.world.star_links import gateway_gain
from netsim.world.world import World
from predictors.arrays import Floats, Ints

_MOST_PLACES = 300
_UNHEARD = 0.1
"""The number of nodes that may be expected to hear no gateway at all."""


def place_gateways(world: World, thin_links: float, most: int) -> list[int] | None:
    """Each further gateway goes to the node where it helps most. None if `most` are not enough.

    They are enough once no more than `thin_links` nodes are expected to lack the margin.
    """
    places = np.unique(np.linspace(0, world.nodes - 1, _MOST_PLACES).round().astype(np.int64))
    lacks_margin, unheard = _chances_to_fail(world, places)
    chosen: list[int] = []
    while True:
        thin, deaf = (chances[:, chosen].prod(axis=1) for chances in (lacks_margin, unheard))
        if chosen and thin.sum() <= thin_links and deaf.sum() <= _UNHEARD:
            return [int(places[place]) for place in chosen]
        if len(chosen) >= most:
            return None
        chosen.append(int((thin @ lacks_margin + deaf @ unheard).argmin()))


def _chances_to_fail(world: World, places: Ints) -> tuple[Floats, Floats]:
    """(node, place), at the highest spreading factor: that an uplink lacks the margin, and that the node
    cannot hear the gateway."""
    network, gateways = world.scenario.network, world.links.gateways
    assert network.path_loss and world.layout and gateways
    path_loss, highest = network.path_loss, gateways.region.highest_factor - lora.LOWEST
    nodes, hubs = np.repeat(np.arange(world.nodes), len(places)), np.tile(places, world.nodes)
    mean = pair_snr(world.layout, path_loss.model_copy(update={"shadowing_db": 0}), 0, nodes, hubs)
    mean_db = 10 * np.log10(gateway_gain(network) * mean).reshape(world.nodes, -1)
    needed_db = 10 * np.log10([lora.GATEWAY_SNR[highest], lora.NODE_SNR[highest]])
    needed_db[0] += path_loss.margin_db or 0
    lacks_margin, unheard = ndtr((needed_db[:, None, None] - mean_db) / max(path_loss.shadowing_db, 1e-9))
    is_elsewhere = np.arange(world.nodes)[:, None] != places
    return lacks_margin * is_elsewhere, unheard * is_elsewhere
