"""What each engine can run, and how large. Everything here is refused before any long work."""

import math
import sys

from scipy.spatial import KDTree

from netsim.engines.choice import ARRAY_NODES, EVENT_NODES
from netsim.methods.obstacles import array_obstacles
from predictors import InputError
from predictors.graphs.geometry import Layout
from predictors.trackers.registry import size_complaint
from scenarios.dataset import Dataset
from scenarios.messages import override
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario

MEMORY_BYTES = 16e9
_EDGE_BYTES = 100
"""For each direction of an edge: building the graph, its link and the value that is held for it."""
_WEATHER_STEP_BYTES = 1000
"""The generated weather keeps the path of its fronts for every step, however few the nodes."""
_LAB_NODES = 54
_SAMPLED_NODES = 200


def check_limits_before_loading(scenario: Scenario) -> None:
    """Generated data can be large, and its size is known beforehand."""
    if scenario.data.readings is None and scenario.data.dataset in (None, "field"):
        check_limits(scenario, scenario.data.size, gappy=False, steps=scenario.data.steps)
    elif scenario.data.dataset == "intel-lab":
        _check_memory(scenario, _LAB_NODES, scenario.data.steps, 0)
    _check_engine(scenario.without_optional_methods())


def check_limits(scenario: Scenario, nodes: int, gappy: bool, steps: int = 0) -> None:
    """Optional methods are not held to them here, since a run leaves out those that are over a limit."""
    scenario = scenario.without_optional_methods()
    _check_engine(scenario, nodes)
    methods = scenario.enabled_methods
    if nodes > ARRAY_NODES:
        raise InputError(
            f"The array engine is limited to {ARRAY_NODES:,} nodes, not {nodes:,}", "simulate a part"
        )
    _check_memory(scenario, nodes, steps, _neighbours(scenario, nodes) if steps else 0)
    for name, method in methods.items():
        try:
            _check_method(scenario, method, nodes, gappy)
        except InputError as error:
            raise _or_skip(error, name) from None


def check_graph_size(scenario: Scenario, dataset: Dataset) -> None:
    """Refuse a graph that would not fit beside the readings, before it is built."""
    steps, nodes = dataset.readings.shape
    radius, degree = scenario.graph.radius, _neighbours(scenario, nodes)
    if dataset.adjacency is not None:
        degree = dataset.adjacency.nnz / nodes
    elif radius is not None and dataset.positions is not None:
        points = Layout(dataset.positions, dataset.geographic).points
        sample = points[:: max(1, nodes // _SAMPLED_NODES)]
        tree = KDTree(points, balanced_tree=False)
        degree = float(tree.query_ball_point(sample, radius, return_length=True).mean()) - 1
    _check_memory(scenario, nodes, steps, degree, has_own_graph=dataset.adjacency is not None)


def _neighbours(scenario: Scenario, nodes: int) -> float:
    """For each node, where `graph.neighbours` builds the graph; otherwise 0."""
    data, graph = scenario.data, scenario.graph
    return (
        0
        if data.topology or data.edges or graph.radius or graph.min_delivery
        else min(graph.neighbours, nodes)
    )


def _check_memory(
    scenario: Scenario, nodes: int, steps: int, degree: float, has_own_graph: bool = False
) -> None:
    """The refusal names the key behind the largest part of the estimate."""
    data, horizon = scenario.data, scenario.horizon
    is_generated = data.readings is None and data.dataset in (None, "field", "intel-lab")
    fewer_steps = "lower data.steps" if is_generated else "use fewer steps, or a longer data.interval"
    fewer_nodes = "use fewer nodes" if "size" in data.idle_keys else "lower data.size"
    fewer_edges = f"lower graph.{'radius' if scenario.graph.radius else 'neighbours'}"
    parts = {
        # Readings and their anomalies; the forecasts that await their time; the graph; each node's own state.
        fewer_steps: steps * (16 * nodes + (_WEATHER_STEP_BYTES if is_generated else 0)),
        "lower horizon": nodes * (16 * horizon**2 + 200 * horizon),
        "give data.edges fewer links" if has_own_graph else fewer_edges: nodes * degree * _EDGE_BYTES,
        fewer_nodes: nodes * 500,
    }
    needed = sum(parts.values())
    limit = MEMORY_BYTES if needed > MEMORY_BYTES else _process_limit()
    if needed > limit:
        cure = max(parts, key=parts.__getitem__)
        if nodes > steps and cure != fewer_nodes:
            cure += f", or {fewer_nodes}"
        raise InputError(
            f"{nodes:,} nodes need about {needed / 1e9:,.1f} GB here, and the limit is {limit / 1e9:.3g} GB",
            cure,
        )


def _process_limit() -> float:
    """The memory that `ulimit -v` or a batch system allows."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _or_skip(error: InputError, name: str) -> InputError:
    skipping = override({f"methods.{name}.enabled": False})
    return error.at(f"methods.{name}").with_workaround(f"To skip it: {skipping}.")


def _check_engine(scenario: Scenario, nodes: int = 0) -> None:
    for name, method in scenario.enabled_methods.items():
        obstacle = next(array_obstacles(scenario, name, method), None)
        if obstacle and scenario.engine == "array":
            cure = 'leave that out, or use engine = "auto"' if nodes <= EVENT_NODES else "leave that out"
            raise _or_skip(InputError(f"The array engine does not simulate {obstacle}", cure), name)
        if nodes > EVENT_NODES and method.placement != "offline" and (obstacle or scenario.engine == "event"):
            cause = f"The event engine is limited to {EVENT_NODES:,} nodes, not {nodes:,}"
            if obstacle:
                error = InputError(
                    f"{cause}, and the array engine does not simulate {obstacle}", "leave that out"
                )
            else:
                error = InputError(cause, 'use engine = "auto"')
            raise _or_skip(error, name)


def _check_method(scenario: Scenario, method: MethodSettings, nodes: int, gappy: bool) -> None:
    stack = scenario.network.stack
    if stack.is_star and method.talks_to_neighbours:
        raise InputError(
            f"{stack.title} nodes cannot hear each other, so a method in the network cannot run",
            'Give it placement = "sink", or use network.radio = "lora" with network.mac = "tdma"',
        )
    sensing = scenario.sensing
    imperfect = gappy or sensing.fraction < 1 or sensing.nodes or sensing.noise_std
    tracks = imperfect or scenario.faults or method.gate or method.placement == "sink"
    tracker = method.tracker or "none"
    for candidate in () if method.agent else method.candidates(scenario.horizon):
        candidate.check_size(nodes)
        if tracks and (complaint := size_complaint(tracker, candidate, nodes)):
            raise complaint
