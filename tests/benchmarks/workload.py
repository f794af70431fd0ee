"""The common workload: `field`, mean degree about 10, L = 3, one step ahead, 10% loss, full ledger."""

import time
from statistics import median

from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import run_study
from scenarios.loading import load_scenario

HOPS, LOSS, REPEATS = 3, 0.1, 3


def scenario(nodes, steps, engine="event", mac="ideal", placement="network", **graph):
    return load_scenario(
        {
            "horizon": 1,
            "engine": engine,
            "data": {"dataset": "field", "size": nodes, "steps": steps},
            "graph": graph or {"neighbours": 9},
            "network": {"loss": LOSS, "mac": mac},
            "methods": {"gpvar": {"lags": 2, "hops": HOPS, "placement": placement}},
        }
    )


def world_of(settings):
    return prepare(settings, load_dataset(settings))


def own_rate(settings):
    """Receptions per second of `timing_s.simulate`."""
    summary = run_study(world_of(settings)).summary
    method = summary.methods["gpvar"]
    return method.per_step.receptions * summary.steps / method.timing_s.simulate


def timed_rate(work):
    """`work` returns its count of receptions."""
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def medians(*measures):
    """Taken in turns, so that a slow spell of the machine falls on all alike."""
    return [median(rates) for rates in zip(*([m() for m in measures] for _ in range(REPEATS)), strict=True)]


def beside(name, own, peer_name, peer):
    return f"{name}: {own / 1e6:.3g}M receptions/s, {own / peer:.3g} times {peer_name} ({peer / 1e6:.3g}M)"
