"""Everything outside the nodes' programs. All methods of a run meet the same world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsim.network.channel.links import Links
from netsim.network.costs.energy import Profile, amplifier_j_per_byte, profile_for
from netsim.network.routing import Tree, collection_tree
from netsim.world.faults import Fault, find_nodes
from predictors import Graph
from predictors.arrays import Floats, Ints
from predictors.baseline import node_means
from predictors.graphs.geometry import Layout
from scenarios.dataset import Dataset
from scenarios.schema import Scenario


@dataclass(frozen=True, eq=False)
class World:
    """The facts of a run. What a method makes of them is decided in `netsim.deploy`."""

    scenario: Scenario
    dataset: Dataset
    readings: Floats
    """The truth, (time, node): the data set's readings, or the first part of them."""
    layout: Layout | None
    links: Links
    train: int
    """Steps that candidates are fitted to; the rest of the in-sample steps validate them."""
    test_start: int
    """The first out-of-sample step."""
    period_us: int
    notes: Sequence[str] = ()
    faults: Sequence[Fault] = ()
    samplers: Ints | None = None
    """The nodes that sample, where they are always the same."""

    def for_validation(self) -> "World":
        """The same world with the validation steps as its test steps, and nothing after them."""
        return replace(self, readings=self.in_sample, test_start=self.train)

    @property
    def node_ids(self) -> Sequence[str]:
        return self.dataset.node_ids

    @cached_property
    def tree(self) -> Tree:
        """The collection tree as it is deployed."""
        chosen = find_nodes("sink.nodes", self.scenario.sink.nodes, self.node_ids)
        return collection_tree(self.links, chosen.tolist())

    @property
    def graph(self) -> Graph:
        return self.links.graph

    @property
    def nodes(self) -> int:
        return self.graph.nodes

    @property
    def in_sample(self) -> Floats:
        return self.readings[: self.test_start]

    @cached_property
    def means(self) -> Floats:
        return node_means(self.in_sample)

    @cached_property
    def full_scale(self) -> float:
        """The largest in-sample departure from a node's mean."""
        above = np.fmax.reduce(self.in_sample, axis=0) - self.means
        below = self.means - np.fmin.reduce(self.in_sample, axis=0)
        return float(np.nan_to_num(np.fmax.reduce(np.fmax(above, below)))) or 1.0

    @cached_property
    def profile(self) -> Profile:
        return profile_for(self.scenario.energy)

    @cached_property
    def amplifier_j_per_byte(self) -> Floats | None:
        """For each link, under the first-order energy model."""
        if not self.profile.amplifier or self.layout is None:
            return None
        return amplifier_j_per_byte(self.layout.distances(self.links.sources, self.links.targets))
