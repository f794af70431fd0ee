"""A rough forecast of how long a run will take, to tell the user before it starts."""

from math import prod

from netsim.deploy.placements import takes_arrays
from netsim.network.mac.registry import MACS
from netsim.wording import counted
from netsim.world.world import World
from scenarios.method_settings import MethodSettings

_LONG_S = 120
# Seconds on one core of a recent server, from the benchmarks.
_NODE_STEP_S, _RECEPTION_S, _SINK_NODE_S, _SINK_HOP_S, _FITTED_READING_S = 2e-5, 1e-6, 1.2e-4, 3e-5, 3e-7
_ARRAY_SPEEDUP, _SINK_SPEEDUP = 60, 300
_REAL_MAC, _CONTENTION = 3, 7
_MOST_CANDIDATES_OF_A_SEARCH = 120


def step_s(world: World, method: MethodSettings) -> float:
    scenario = world.scenario
    if method.placement == "offline":
        return _FITTED_READING_S * world.nodes
    on_arrays = takes_arrays(world, method, len(world.readings))
    if method.placement == "sink":
        seconds = _SINK_NODE_S * world.nodes + _SINK_HOP_S * float(world.tree.depths.sum())
        return seconds / (_SINK_SPEEDUP if on_arrays else 1)
    rounds = 1 if method.agent else 2 * bool(method.kind.own_tracker)
    if not method.agent and method.kind.shifts:
        orders = sorted(
            max(one) if isinstance(one, tuple) else one for one in method.grid().get("hops", (1,))
        )
        rounds = orders[len(orders) // 2] * (scenario.horizon if method.multistep == "recursive" else 1)
    rounds += method.tracker_rounds * (method.tracker == "iterative")
    slowing = (
        _CONTENTION
        if MACS[scenario.network.mac].contends
        else _REAL_MAC
        if scenario.network.mac != "ideal"
        else 1
    )
    seconds = _NODE_STEP_S * world.nodes + _RECEPTION_S * slowing * rounds * 2 * world.graph.edges
    return seconds / (_ARRAY_SPEEDUP if on_arrays else 1)


def fit_s(world: World, method: MethodSettings) -> float:
    sizes = [] if method.agent else [len(values) for values in method.grid().values()]
    candidates = min(prod(sizes), max(_MOST_CANDIDATES_OF_A_SEARCH, 3 * sum(sizes)))
    return _FITTED_READING_S * candidates * world.test_start * world.nodes


def run_s(world: World) -> float:
    steps = len(world.readings) - world.start
    methods = world.scenario.enabled_methods.values()
    return sum(steps * step_s(world, method) + fit_s(world, method) for method in methods)


def long_work_notice(seconds: float, cure: str) -> str | None:
    if seconds < _LONG_S:
        return None
    length = (
        counted(round(seconds / 60), "minute") if seconds < 7200 else counted(round(seconds / 3600), "hour")
    )
    return f"This may take about {length}. {cure}"
