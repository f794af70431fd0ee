"""A sink that collects and returns at 1,000 nodes, on the array engine beside the event engine."""

from functools import partial

from tests.benchmarks.workload import beside, medians, own_rate, scenario

NODES, EVENT_STEPS, ARRAY_STEPS = 1000, 40, 400


def run():
    for mac in ("ideal", "tdma"):
        arrays, events = medians(
            partial(own_rate, scenario(NODES, ARRAY_STEPS, "array", mac, "sink")),
            partial(own_rate, scenario(NODES, EVENT_STEPS, "event", mac, "sink")),
        )
        yield beside(f"Array engine, a sink on the {mac} MAC", arrays, "the event engine", events)
