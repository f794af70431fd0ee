"""What links are built from: where the nodes are, and which of them the model joins."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netsim.network.channel.links import TYPICAL_FRAME_BYTES, LinkStrengths
from netsim.network.phy import Phy
from predictors import InputError, neighbour_graph
from predictors.arrays import Ints
from predictors.graphs.geometry import Layout
from predictors.graphs.graph import Graph, as_graph
from scenarios.dataset import Dataset
from scenarios.messages import flag
from scenarios.schema import Scenario


@dataclass(frozen=True, eq=False)
class Site:
    """A scenario's nodes, before they have radios."""

    scenario: Scenario
    dataset: Dataset
    layout: Layout | None
    measured: LinkStrengths | None
    """The scenario's own table of links."""

    def graph(self, reach: LinkStrengths | None, phy: Phy) -> Graph:
        """The model's graph, which may be built from the links."""
        layout, settings, path_loss = self.layout, self.scenario.graph, self.scenario.network.path_loss
        margin_db = path_loss.margin_db if path_loss else None
        if settings.min_delivery is not None and reach is not None:
            delivery = reach.delivery(TYPICAL_FRAME_BYTES, phy)
            good = sparse.csr_array(delivery.minimum(delivery.T) >= settings.min_delivery)
            if margin_db is not None:
                good = sparse.csr_array(good.multiply(reach.planned(phy, margin_db)))
            return as_graph(good) if layout is None else layout.graph(*good.nonzero())
        graph = self._given_graph()
        if settings.relays or reach is None or margin_db is None:
            return graph
        return as_graph(sparse.csr_array(graph.adjacency.multiply(reach.planned(phy, margin_db))))

    def _given_graph(self) -> Graph:
        scenario, dataset, settings = self.scenario, self.dataset, self.scenario.graph
        if dataset.adjacency is not None:
            return as_graph(dataset.adjacency)
        if dataset.positions is None:
            raise InputError(
                "nothing says which nodes are neighbours",
                f"give their positions with {flag('nodes')}, or their links with {flag('edges')}",
                place=scenario.data.source_name,
            )
        return neighbour_graph(
            dataset.positions, settings.neighbours, radius=settings.radius, geographic=dataset.geographic
        )


def central_node(graph: Graph, layout: Layout | None) -> Ints:
    """The one nearest the middle, or without positions the one with most neighbours."""
    off_centre = (
        -graph.degrees if layout is None else ((layout.points - layout.points.mean(axis=0)) ** 2).sum(axis=1)
    )
    return np.array([np.argmin(off_centre)])
