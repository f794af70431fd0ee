"""Putting a fitted model on a server, and a client on every node."""

from dataclasses import replace
from functools import partial

from netsim.agents.collection.reporter import Reporter
from netsim.agents.collection.served import ClientAgent, ServerAgent
from netsim.agents.collection.sink import Sink
from netsim.collection.deployment import plan_trees
from netsim.engines.choice import Grain
from netsim.engines.event.engine import Deployment, simulate_events
from netsim.frames import Port, Program
from netsim.methods.fitting import Fit
from netsim.methods.placements import Placed, follower_maker
from netsim.network.observer import Observer
from netsim.world.nodes import baseline_of, describe_node


def place_at_server(fit: Fit, first_step: int, trace: Observer | None, grain: Grain) -> Placed:
    world, deployed = fit.world, plan_trees(fit, follower_maker(fit, first_step))
    horizon, timetable, plan, dual = (
        world.scenario.horizon,
        deployed.timetable,
        deployed.plans[0],
        deployed.dual,
    )

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        own = dual and replace(dual, coefficients=dual.coefficients[[address]])
        reporter = Reporter(port, horizon, baseline_of(deployed.baseline, address), timetable, own)
        return ClientAgent(describe_node(world, deployed.schedule, address), port, timetable, plan, reporter)

    def boot_server(port: Port) -> ServerAgent:
        # No node hears another, so each is the root of a tree of its own. The server stands for them all.
        central = replace(deployed.central(0, False), members=range(world.nodes))
        return ServerAgent(port, world.nodes, timetable, plan, Sink(port, horizon, timetable, central))

    deployment = Deployment(deployed.schedule, boot, server=boot_server)
    return Placed(partial(simulate_events, world, deployment, first_step, trace=trace))
