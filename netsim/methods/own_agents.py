"""Running an agent that the user wrote."""

import importlib
import importlib.util
import inspect
import sys
from copy import deepcopy
from functools import partial
from pathlib import Path
from types import ModuleType

from netsim.agents.base import Agent
from netsim.agents.rounds import RoundAgent
from netsim.engines.event.engine import Deployment
from netsim.frames import Frame, Port, payload_bytes
from netsim.methods.forwarding import mesh_for
from netsim.network.schedule import Traffic
from netsim.world.nodes import describe_node
from netsim.world.world import World
from predictors import InputError
from scenarios.method_settings import MethodSettings


def load_agent(settings: MethodSettings) -> type[Agent]:
    """The class that `agent` names, checked against `options`."""
    place, _, name = (settings.agent or "").rpartition(":")
    if not place or not name:
        raise InputError(f"agent is {settings.agent!r}", "write it as file.py:Class or module:Class")
    found = getattr(_module(place), name, None)
    if not (isinstance(found, type) and issubclass(found, Agent)):
        raise InputError(
            f"{place} has no agent {name}", "define it as a subclass of netsim.RoundAgent or netsim.Agent"
        )
    if inspect.isabstract(found):
        raise InputError(
            f"{name} is not complete", f"give it {', '.join(sorted(found.__abstractmethods__))}", place=place
        )
    if issubclass(found, RoundAgent) and not inspect.isgeneratorfunction(found.program):
        raise InputError(
            f"{name}.program never yields", "yield for each round, or subclass netsim.Agent", place=place
        )
    try:
        inspect.signature(found).bind(None, None, **settings.options)
    except TypeError as error:
        raise InputError(
            f"{name}(node, port, …) does not take these options ({error})", "mend options"
        ) from None
    return found


def _module(place: str) -> ModuleType:
    try:
        if not place.endswith(".py"):
            return importlib.import_module(place)
        if not Path(place).is_file():
            raise InputError("no such file", "agent paths start at the scenario file", place=place)
        spec = importlib.util.spec_from_file_location(f"netsim_agent_{Path(place).stem}", place)
        assert spec is not None and spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"{place} cannot be imported ({error})", "mend or install it") from None
    return module


def deploy_own_agent(world: World, settings: MethodSettings) -> Deployment:
    kind = load_agent(settings)
    traffic = Traffic(payload_bytes(kind.broadcast_values, world.scenario.network.value_bits), kind.unicast)
    # Only an agent that works in rounds can have its broadcasts passed on.
    in_rounds = issubclass(kind, RoundAgent) and not kind.unicast
    mesh = mesh_for(
        world,
        traffic,
        lambda node: world.graph.neighbours(node).tolist() if in_rounds else (),
        lambda phase: False,
    )

    def boot(address: int, port: Port, _: bool) -> Agent:
        # A copy each, so that nodes cannot talk through a shared option.
        agent = kind(describe_node(world, mesh.rounds, address), port, **deepcopy(settings.options))
        if kind.on_broadcasts is not Agent.on_broadcasts and kind.on_frame is Agent.on_frame:
            vars(agent)["on_frame"] = partial(_as_broadcast, agent)
        return agent

    return mesh.carrying(Deployment(mesh.rounds, boot))


def _as_broadcast(agent: Agent, frame: Frame) -> None:
    if isinstance(frame.payload, float) and not frame.labels:
        agent.on_broadcasts(frame.step, frame.phase, frame.round, {frame.sender: frame.payload})
    else:
        type(agent).on_frame(agent, frame)
