"""Putting a fitted model on the nodes."""

from collections.abc import Callable
from copy import copy
from functools import partial
from math import ceil, isnan, log

import numpy as np

from netsim.agents.forecast.agent import Sensing
from netsim.agents.forecast.arma import ARMAAgent
from netsim.agents.forecast.recursion import GPVARAgent
from netsim.agents.forecast.shifting import HEARTBEAT_STEPS, Exchange
from netsim.agents.forecast.tracking import IterativeTracking, LocalTracking
from netsim.deploy.fitting import Fit, tracks_in_network
from netsim.deploy.nodes import baseline_of, describe_node
from netsim.engines.event.engine import Deployment
from netsim.engines.firmware import Firmware
from netsim.frames import Port, Program
from netsim.network.channel.links import TYPICAL_FRAME_BYTES
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors import ARMA, GPVAR, Model
from predictors.arrays import Floats
from predictors.graphs.graph import row_of
from predictors.regression import OnlineWeights
from predictors.trackers.iterative import fit_precision
from predictors.trackers.local import fit_blocks

# On a large network the last steps are enough, and all of them would double the memory.
_COVARIANCE_STEPS, _COVARIANCE_VALUES = 200, 10_000_000
_FALSE_ALARMS = 1e-4
_LONGEST_PATIENCE_STEPS = 24


def gates_for(world: World, fit: Fit) -> Floats | None:
    """Each node's largest believable innovation."""
    if fit.settings.gate is None:
        return None
    spreads = np.hypot(fit.rms_errors[:, 0], world.scenario.sensing.noise_std)
    gates: Floats = fit.settings.gate * spreads.clip(0.1 * spreads.mean() or 1e-9 * world.full_scale)
    return gates


def build_firmware(world: World, fit: Fit) -> Firmware:
    settings, model = fit.settings, fit.model
    blocks = precision = None
    if fit.in_network is not None:
        blocks = fit.in_network.blocks
    elif tracks_in_network(world, settings):
        offset = max(0, world.test_start - max(_COVARIANCE_STEPS, _COVARIANCE_VALUES // world.nodes))
        innovations = _frozen(model).innovations(model.anomalies(world.in_sample[offset:], offset))
        blocks = fit_blocks(innovations, world.graph, settings.tracker_neighbours)
        if settings.tracker == "iterative":
            precision = fit_precision(innovations, world.graph, blocks, settings.tracker_rounds)
    # Persistence is a direct GP-VAR of one lag and no hops; ARMA has coefficients of its own.
    exchange, weights = Exchange((), 1, 1), np.ones((1, world.scenario.horizon, 1))
    if isinstance(model, GPVAR):
        passes = 1 if model.multistep == "direct" else world.scenario.horizon
        patience = settings.patience or _patience(world, passes * len(model.rules), settings.send_threshold)
        exchange, weights = Exchange(model.rules, passes, patience, settings.send_threshold), model.weights_
    return Firmware(
        model.baseline_, model.memory, exchange, weights, blocks, precision, gates_for(world, fit)
    )


def _frozen(model: Model) -> Model:
    """Adaptation begins with the simulation, so the in-sample errors are those of the fitted weights."""
    if isinstance(model, GPVAR):
        model = copy(model)
        model.forgetting = None
    return model


def _patience(world: World, rounds: int, send_threshold: float) -> int:
    """Long enough that ordinary loss hardly ever passes for a dead neighbour."""
    links = world.links
    quality = (
        float(np.quantile(links.quality(TYPICAL_FRAME_BYTES)[links.of_edges], 0.25))
        if links.reach and world.graph.edges
        else 1
    )
    loss = min(max(1 - links.shared_delivery * quality, 0.1), 0.999)
    # A burst takes a whole step's rounds at once.
    chances = 1 if links.settings.bursts else max(rounds, 1)
    steps = min(ceil(log(_FALSE_ALARMS) / log(loss) / chances - 1e-9), _LONGEST_PATIENCE_STEPS)
    return steps * HEARTBEAT_STEPS if send_threshold else steps


def deploy_in_network(world: World, fit: Fit, firmware: Firmware, schedule: Schedule) -> Deployment:
    model = fit.model

    def boot(address: int, port: Port, _: bool) -> Program:
        node, sensing = describe_node(world, schedule, address), _sensing(world, firmware, address)
        if isinstance(model, ARMA):
            return ARMAAgent(node, port, sensing, model.ar_[address].tolist(), model.ma_[address].tolist())
        weights, online = firmware.weights[address % len(firmware.weights)], None
        if isinstance(model, GPVAR) and model.forgetting is not None:
            online = OnlineWeights(weights[None], model.gain_, model.forgetting)
        return GPVARAgent(node, port, sensing, firmware.exchange, weights.tolist(), online)

    return Deployment(schedule, boot)


def _sensing(world: World, firmware: Firmware, address: int) -> Sensing:
    oracle: Callable[[int], float | None] | None = None
    if world.reveals_history:
        oracle = partial(_true_value, world.readings[:, address])
    gate = None if firmware.gates is None else float(firmware.gates[address])
    level = baseline_of(firmware.baseline, address)
    return Sensing(level, world.limit, firmware.memory, _tracking(world, firmware, address), gate, oracle)


def _true_value(series: Floats, step: int) -> float | None:
    return None if isnan(series[step]) else float(series[step])


def _tracking(world: World, firmware: Firmware, address: int) -> LocalTracking | None:
    blocks, precision = firmware.blocks, firmware.precision
    if blocks is None:
        return None
    local = (
        blocks.members_of(address)[1:].tolist(),
        blocks.covariance_of(address),
        world.scenario.sensing.noise_std**2,
    )
    if precision is None:
        return LocalTracking(*local)
    row, diagonal = row_of(precision.couplings, address), float(precision.diagonal[address])
    return IterativeTracking(*local, list(row), list(row.values()), diagonal, precision.schedule)
