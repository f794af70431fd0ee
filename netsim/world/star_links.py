"""The links of a star: where its gateways are and how well each hears each node, or the ways to a server."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netsim.network import lora
from netsim.network.channel.gateways import EMPTY_BYTES, OVERHEAD_BYTES, Gateways
from netsim.network.channel.links import Links, LinkStrengths
from netsim.network.channel.path_loss import pair_snr
from netsim.network.mac.cellular import Datagrams
from netsim.world.faults import find_nodes
from netsim.world.lora_links import ASSUMED_PATH_LOSS, assumed_snr
from netsim.world.site import Site, central_node
from predictors.arrays import Floats
from predictors.graphs.graph import as_graph
from scenarios.network_settings import NetworkSettings

_MEASURED_HEIGHT_M = 1.75


def gateway_gain(network: NetworkSettings) -> float:
    """Over flat ground, a signal grows with the square of the antenna's height."""
    height_m = network.environment and network.lora and network.lora.gateway_height_m
    return (height_m / _MEASURED_HEIGHT_M) ** 2 if height_m else 1.0


def star_links(site: Site) -> Links:
    """Each node has a link to the first gateway, which stands for all that hear it."""
    scenario, layout, node_ids = site.scenario, site.layout, site.dataset.node_ids
    network, count = scenario.network, len(node_ids)
    phy = lora.radio_for(network.lora, lora.LOWEST)
    phy = replace(phy, overhead_bytes=OVERHEAD_BYTES, ack_bytes=EMPTY_BYTES)
    graph, path_loss = site.graph(None, phy), network.path_loss or ASSUMED_PATH_LOSS
    nodes = find_nodes("sink.nodes", list(dict.fromkeys(scenario.sink.nodes)), node_ids)
    nodes = nodes if nodes.size else central_node(graph, layout)
    pairs = np.repeat(np.arange(count), len(nodes)), np.tile(nodes, count)
    snr: Floats
    if layout is None:
        snr = np.ones(len(pairs[0]))
    elif network.path_loss is None:
        snr = assumed_snr(layout, *pairs)
    else:
        snr = gateway_gain(network) * pair_snr(layout, network.path_loss, scenario.seed, *pairs)
    snr = snr.reshape(count, -1)
    if layout is None or (network.lora and network.lora.spreading_factor):
        factors = np.full(count, phy.factor)
    else:
        margin = 10 ** ((path_loss.margin_db or 0) / 10)
        factors = np.minimum(lora.lowest_factors(snr.max(axis=1) / margin), phy.region.highest_factor)
    if network.path_loss is None:
        nearest = np.arange(count), snr.argmax(axis=1)
        snr[nearest] = np.maximum(snr[nearest], lora.NODE_SNR[factors - lora.LOWEST])
    heard = np.setdiff1d(
        np.flatnonzero(snr.max(axis=1) >= lora.GATEWAY_SNR[factors - lora.LOWEST]), nodes[:1]
    )
    star = sparse.csr_array(
        (np.ones(len(heard)), (heard, np.full(len(heard), nodes[0]))), shape=(count, count)
    )
    reach = LinkStrengths(sparse.csr_array(star + star.T), physical=False)
    gateways = Gateways(nodes, snr, factors, phy.region, path_loss.transmit_dbm, path_loss.fading_db)
    return Links(graph, network, scenario.seed, reach, layout, phy, gateways)


def server_links(site: Site) -> Links:
    """Each node has a link to itself, which stands for its way to the server. No node has a gateway."""
    scenario, dataset, count = site.scenario, site.dataset, len(site.dataset.node_ids)
    modem = scenario.network.stack.modem
    assert modem
    phy = Datagrams(bits_per_s=modem.bits_per_s)
    # A server can forecast without knowing which nodes are neighbours.
    has_graph = dataset.positions is not None or dataset.adjacency is not None
    graph = site.graph(None, phy) if has_graph else as_graph(sparse.csr_array((count, count)))
    reach = LinkStrengths(sparse.eye_array(count, format="csr"), physical=False)
    none = Gateways(np.zeros(0, dtype=np.int64), np.zeros((count, 0)), np.zeros(count, dtype=np.int64))
    return Links(graph, scenario.network, scenario.seed, reach, site.layout, phy, none)
