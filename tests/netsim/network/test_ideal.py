"""The ideal MAC is a floor for a node that sends to many, as for one that hears many."""

import networkx as nx

from netsim.agents.base import Agent
from netsim.network.schedule import Traffic
from tests.netsim.support import dataset_of, run_agents


def arrivals(*receivers):
    """The centre of a star hands over an 800 µs frame for each receiver; None is a broadcast."""

    class Talker(Agent):
        def on_step(self, step, reading):
            self.heard = []
            self.port.listen("test")
            for number, to in enumerate(() if self.node.address else receivers):
                if to is None:
                    self.port.broadcast("test", number, 0.0)
                else:
                    self.port.send(to, "test", number, 0.0)

        def on_frame(self, frame):
            self.heard.append((frame.round, self.port.now_us()))

    agents, _ = run_agents(dataset_of(nx.star_graph(3)), Talker, traffic=Traffic(8, unicast=True))
    return [agent.heard for agent in agents[1:]]


def test_frames_for_different_neighbours_go_at_once():
    assert arrivals(1, 2, 3) == [[(0, 800)], [(1, 800)], [(2, 800)]]


def test_each_link_carries_its_frames_in_order():
    """A unicast holds its link for 544 µs more, until it is acknowledged."""
    assert arrivals(1, 1, 2, None, 3) == [
        [(0, 800), (1, 2144), (3, 3488)],
        [(2, 800), (3, 3488)],
        [(3, 3488), (4, 4288)],
    ]
