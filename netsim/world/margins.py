"""How much stronger links are than they need to be."""

import numpy as np

from netsim.network import lora
from netsim.network.channel.links import Links, has_margin
from predictors.arrays import Floats, Ints

_SEARCHED_DB = np.arange(-40, 40, 0.05)


def margins_db(links: Links, senders: Ints, receivers: Ints) -> Floats:
    """By how much each link's mean signal could fall and still be good; NaN where it is not modelled.

    Under LoRaWAN it is that of each sender's uplinks, at its best gateway.
    """
    if not (links.settings.path_loss and links.reach):
        return np.full(len(senders), np.nan)
    if gateways := links.gateways:
        ratios = gateways.snr[senders].max(axis=1) / lora.GATEWAY_SNR[gateways.factors[senders] - lora.LOWEST]
        return np.asarray(10 * np.log10(ratios))
    needed_db = _SEARCHED_DB[has_margin(links.phy, 10 ** (_SEARCHED_DB / 10), 0).argmax()]
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(links.strengths[links.between(senders, receivers)]) - needed_db)


def thin_links(links: Links) -> Ints:
    """The links that the network relies on although they lack the planned margin, the weakest first.

    Each is given once, and under LoRaWAN from its node.
    """
    path_loss, gateways = links.settings.path_loss, links.gateways
    if not (path_loss and path_loss.margin_db):
        return np.zeros(0, dtype=np.int64)
    if gateways:
        used = np.flatnonzero((links.strengths > 0) & ~np.isin(links.sources, gateways.nodes))
    else:
        assert links.planned is not None
        used = np.flatnonzero(links.planned & (links.sources < links.targets))
    margins = margins_db(links, links.sources[used], links.targets[used])
    thin = margins < path_loss.margin_db - 0.05
    return used[thin][np.argsort(margins[thin])]
