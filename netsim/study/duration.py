"""A rough forecast of how long a run will take, to tell the user before it starts."""

from math import prod

from netsim.methods.resolved import Method, methods_of
from netsim.wording import counted
from netsim.world.world import World

_LONG_S = 120
# Seconds on one core of a recent server, from the benchmarks.
_NODE_STEP_S, _RECEPTION_S, _SINK_NODE_S, _SINK_HOP_S, _FITTED_READING_S = 2e-5, 1e-6, 1.2e-4, 3e-5, 3e-7
_ARRAY_STEP_S, _ARRAY_SPEEDUP, _SINK_SPEEDUP = 3e-4, 60, 300
_COMPILED_CONTENTION_S = 3e-7
_SLOTS, _CONTENTION = 3, 7
"""How much longer a reception takes where each frame is simulated by itself."""
_MOST_CANDIDATES_OF_A_SEARCH = 120


def step_s(method: Method) -> float:
    world, stack = method.world, method.world.stack
    if method.settings.placement == "offline":
        return _FITTED_READING_S * world.nodes
    on_arrays = method.takes_arrays(len(world.readings))
    if method.settings.placement == "sink":
        seconds = _SINK_NODE_S * world.nodes + _SINK_HOP_S * float(world.tree.depths.sum())
        return _ARRAY_STEP_S + seconds / _SINK_SPEEDUP if on_arrays else seconds
    receptions = method.likely_rounds * 2 * world.graph.edges
    if not stack.on_arrays:
        slowing = _CONTENTION if stack.contends else _SLOTS if stack.has_slots else 1
        return _NODE_STEP_S * world.nodes + _RECEPTION_S * slowing * receptions
    agents_s = _NODE_STEP_S * world.nodes + _RECEPTION_S * receptions
    contention_s = _COMPILED_CONTENTION_S * receptions if stack.contends else 0
    return contention_s + (_ARRAY_STEP_S + agents_s / _ARRAY_SPEEDUP if on_arrays else agents_s)


def fit_s(method: Method) -> float:
    sizes = [] if method.settings.agent else [len(values) for values in method.settings.grid().values()]
    candidates = min(prod(sizes), max(_MOST_CANDIDATES_OF_A_SEARCH, 3 * sum(sizes)))
    return _FITTED_READING_S * candidates * method.world.test_start * method.world.nodes


def run_s(world: World) -> float:
    steps = len(world.readings) - world.start
    return sum(steps * step_s(method) + fit_s(method) for method in methods_of(world))


def long_work_notice(seconds: float, cure: str) -> str | None:
    if seconds < _LONG_S:
        return None
    length = (
        counted(round(seconds / 60), "minute") if seconds < 7200 else counted(round(seconds / 3600), "hour")
    )
    return f"This may take about {length}. {cure}"
