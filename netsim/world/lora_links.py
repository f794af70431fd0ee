"""The links of a LoRa mesh, and their spreading factor.

Without `network.path_loss`, the default path loss decides the factors, and every link is taken to work.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netsim.network import lora
from netsim.network.channel.links import Links, LinkStrengths
from netsim.network.channel.path_loss import pair_snr, path_loss_strengths
from netsim.wording import counted, listed
from netsim.world.site import Site
from predictors.arrays import Floats, Ints
from predictors.graphs.geometry import Layout
from scenarios.network_settings import NetworkSettings, PathLossSettings
from scenarios.schema import Scenario
from scenarios.stacks import LORA

ASSUMED_PATH_LOSS = PathLossSettings(**LORA.path_loss, shadowing_db=0)


def lora_phy(scenario: Scenario, needed: int) -> lora.Lora:
    return lora.radio_for(scenario.network.lora, needed)


def assumed_snr(layout: Layout, first: Ints, second: Ints) -> Floats:
    return np.asarray(np.maximum(pair_snr(layout, ASSUMED_PATH_LOSS, 0, first, second), lora.NODE_SNR[-1]))


def mesh_links(site: Site) -> Links:
    """All nodes share the lowest factor that gives the model's edges their margin, and connects them."""
    scenario, layout, measured = site.scenario, site.layout, site.measured
    network, seed = scenario.network, scenario.seed
    if layout is None or measured:
        phy = lora_phy(scenario, lora.LOWEST)
        return Links(site.graph(measured, phy), network, seed, measured, layout, phy)
    if network.path_loss is None:
        graph = site.graph(None, lora_phy(scenario, lora.LOWEST))
        edges = graph.adjacency.tocoo()
        snr = assumed_snr(layout, edges.row, edges.col)
        phy = lora_phy(scenario, lora.lowest_factors(snr / _margin(network)).max(initial=lora.LOWEST))
        strengths = sparse.csr_array(
            (np.maximum(snr, phy.detection_snr), (edges.row, edges.col)), edges.shape
        )
        return Links(graph, network, seed, LinkStrengths(strengths, physical=True), layout, phy)
    widest = path_loss_strengths(layout, network.path_loss, seed, lora.NODE_SNR[-1])
    needed = _connecting_factor(widest.strengths, _margin(network), lora.HIGHEST)
    if scenario.graph.relays and not scenario.graph.min_delivery:
        on_edges = widest.strengths.multiply(site.graph(None, lora_phy(scenario, needed)).adjacency > 0).data
        needed = lora.lowest_factors(on_edges[on_edges > 0] / _margin(network)).max(initial=needed)
    phy = lora_phy(scenario, needed)
    reach = path_loss_strengths(layout, network.path_loss, seed, phy.detection_snr)
    return Links(site.graph(reach, phy), network, seed, reach, layout, phy)


def _margin(network: NetworkSettings) -> float:
    return float(10 ** (((network.path_loss or ASSUMED_PATH_LOSS).margin_db or 0) / 10))


def _connecting_factor(snr: sparse.csr_array, margin: float, highest: int) -> int:
    """The lowest at which links with the margin connect all that `highest` can; failing that, `highest`."""

    def parts(factor: int, margin: float) -> int:
        return int(
            connected_components(snr >= margin * lora.NODE_SNR[factor - lora.LOWEST], directed=False)[0]
        )

    fewest = parts(highest, 1)
    return next((one for one in range(lora.LOWEST, highest) if parts(one, margin) == fewest), highest)


def tree_factor(links: Links) -> int | None:
    """A tree needs only the shortest links, so it may get by with a lower factor; None if not."""
    phy, given = links.phy, links.settings.lora and links.settings.lora.spreading_factor
    if (
        not isinstance(phy, lora.Lora)
        or given
        or links.gateways
        or not (links.reach and links.reach.physical)
    ):
        return None
    factor = _connecting_factor(links.reach.strengths, _margin(links.settings), phy.factor)
    return None if factor == phy.factor else factor


def spreading_note(links: Links) -> str | None:
    """Which spreading factors these links have, if they have any."""
    if not isinstance(links.phy, lora.Lora):
        return None
    if (gateways := links.gateways) is None:
        return f"The spreading factor is {links.phy.factor}."
    factors, counts = np.unique(np.delete(gateways.factors, gateways.nodes), return_counts=True)
    shares = [f"{factor} on {counted(count, 'node')}" for factor, count in zip(factors, counts, strict=True)]
    return f"The spreading factor is {listed(shares)}."
