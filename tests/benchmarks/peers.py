"""The same broadcast rounds on other simulators. They keep the last value heard and do nothing else."""

import random
import subprocess

import simpy
from wsnsimpy import wsnsimpy

from tests.benchmarks.workload import HOPS, LOSS, timed_rate

FRAME_BYTES, AIRTIME_S = 25, 800e-6


def plain_simpy_rate(graph, steps):
    """A Store for each node and a timeout for each message."""
    environment, draw = simpy.Environment(), random.Random(0).random
    stores = [simpy.Store(environment) for _ in range(graph.nodes)]
    receptions = 0

    def deliver(event):
        store, message = event.value
        store.put(message)

    def sender(node, neighbours):
        for _ in range(steps * HOPS):
            for store in neighbours:
                if draw() >= LOSS:
                    environment.timeout(AIRTIME_S, (store, (node, 1.0))).callbacks.append(deliver)
            yield environment.timeout(1)

    def receiver(store):
        nonlocal receptions
        held = {}
        while True:
            node, value = yield store.get()
            held[node] = value
            receptions += 1

    for node in range(graph.nodes):
        environment.process(sender(node, [stores[other] for other in graph.neighbours(node)]))
        environment.process(receiver(stores[node]))
    return timed_rate(lambda: environment.run() or receptions)


class Wsnsimpy:
    """Placing its nodes takes long, so they are placed once and run again and again."""

    def __init__(self, positions, radius, window_s=None):
        simulator = self.simulator = wsnsimpy.Simulator(until=0, timescale=0)
        self.receptions = 0
        peer = self

        class Node(wsnsimpy.Node if window_s is None else wsnsimpy.LayeredNode):
            tx_range = radius

            def rounds(self, count):
                self.held = {}
                for _ in range(count):
                    wait_s = simulator.random.random() * (window_s or 0)
                    yield self.timeout(wait_s)
                    self.send(wsnsimpy.BROADCAST_ADDR, value=1.0, nbits=8 * FRAME_BYTES - 128)
                    yield self.timeout(10 - wait_s)

            def on_receive(self, sender, value, nbits):
                if simulator.random.random() >= LOSS:
                    self.held[sender] = value
                    peer.receptions += 1

        for position in positions.tolist():
            simulator.add_node(Node, position)

    def rate(self, steps):
        self.receptions = 0
        for node in self.simulator.nodes:
            self.simulator.env.process(node.rounds(steps * HOPS))
        return timed_rate(lambda: self.simulator.env.run() or self.receptions)


def ns3_rate(program, positions, radius, window_s, steps):
    layout = "\n".join(f"{x} {y}" for x, y in positions.tolist())
    arguments = map(str, (radius, window_s, steps * HOPS, LOSS))
    done = subprocess.run([program, *arguments], input=layout, text=True, capture_output=True, check=True)
    return float(done.stdout)
