"""The array engine: the agents' synchronous rounds, for all nodes at once.

It shares sensors, faults, keyed losses, rounding, the local update and the scoring with the event engine, and
gives the same counts and, to rounding, the same forecasts. Inside, nodes are in their new order.
"""

from collections.abc import Callable

import numpy as np
from numba import get_num_threads, set_num_threads
from numpy.typing import NDArray
from scipy import sparse

from netsim.agents.baseline import baseline_flops
from netsim.agents.forecast.shifting import SHIFT
from netsim.agents.forecast.tracking import TRACK
from netsim.engines.array import kernels
from netsim.engines.array.counters import ArrayCounters
from netsim.engines.array.numbering import local_order, wire
from netsim.engines.firmware import Firmware
from netsim.network.costs.ledger import Ledger, bytes_per_value
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Published, Recorder
from netsim.world.power import PowerSupply
from netsim.world.world import World
from predictors.arrays import Bools, Floats
from predictors.baseline import Baseline
from predictors.trackers.local import Blocks

# With fewer, threads spend longer meeting each other than working.
_NODES_PER_THREAD = 4096


class ArrayNetwork:
    def __init__(self, world: World, firmware: Firmware, schedule: Schedule) -> None:
        self._world, self._firmware, self._exchange = world, firmware, firmware.exchange
        network, nodes = world.scenario.network, world.nodes
        self._order = local_order(world)
        self._wiring, entries = wire(world, self._order)
        self._counters = ArrayCounters(world, schedule, self._wiring, self._order)
        self._baseline = Baseline(firmware.baseline.coefficients[:, self._order], firmware.baseline.period)
        own_weights = firmware.weights if len(firmware.weights) == 1 else firmware.weights[self._order]
        self._weights = np.ascontiguousarray(own_weights.transpose(1, 2, 0))
        self._rules = np.array(self._exchange.rules).reshape(-1, 3)
        hops, edges = len(self._rules), len(entries)
        self._lags = firmware.weights.shape[-1] // (hops + 1)
        # The first `lags` slots are a ring of past shifts; the others serve a recursive forecast.
        self._shifts = np.zeros((self._lags + self._exchange.passes - 1, hops + 1, nodes))
        on_air = np.float32 if network.value_bits == 32 else np.float64
        self._held = np.zeros((self._exchange.passes * hops, edges), on_air)
        self._sent = np.empty(nodes, on_air)
        self._couplings = self._wiring.couplings.copy()
        self._seen, self._believed = np.zeros(edges, np.uint8), np.ones(edges, np.uint8)
        self._heard = np.zeros(nodes, np.uint32)
        self._prior, self._track_flops = np.zeros((2, nodes))
        self._steps = 0
        self._published = Published.nothing(nodes, world.scenario.horizon)
        self._down_as_given: Bools | None = None
        if firmware.blocks is not None:
            self._block_places = _places_in_blocks(firmware.blocks, world)[entries]
            self._block_offsets = firmware.blocks.offsets[self._order]
            self._block_sizes = np.diff(firmware.blocks.starts)[self._order]

    def damage(self, down: Bools) -> None:
        if self._down_as_given is not None and np.array_equal(down, self._down_as_given):
            return
        self._down_as_given, self._down = down, down[self._order]
        self._alive = ~self._down
        live_senders = np.r_[0, np.cumsum(self._alive[self._wiring.senders], dtype=np.int64)]
        self._live_neighbours = np.diff(live_senders[self._wiring.starts]).astype(np.uint32)

    def run_step(self, step: int, readings: Floats) -> Published:
        world, horizon = self._world, self._world.scenario.horizon
        levels = self._baseline.at(step, horizon + 1)
        present = readings.take(self._order) - levels[0]
        unsampled = np.isnan(present)
        if self._firmware.blocks is not None:
            present = self._track(self._firmware.blocks, step, present, unsampled)
        elif unsampled.any():
            present = np.where(unsampled, self._prior, present)
        if unsampled.any():
            present = np.where(unsampled, present.clip(-world.limit, world.limit), present)
        carried = present
        if world.reveals_history:
            truth = world.readings[step].take(self._order) - levels[0]
            carried = np.where(np.isnan(truth), present, truth)
        forecasts = self._forecast(step, carried)
        self._prior = forecasts[0]
        latency_us = self._counters.latency_us(self._firmware.rounds, self._heard)
        out = self._published.forecasts, self._published.present, self._published.latency_us
        kernels.publish(self._order, self._down, (present, forecasts), levels, latency_us, out)
        return self._published

    def _broadcast(self, values: Floats, step: int, phase: str, round: int) -> tuple[int, float]:
        """Put the values on air; return the round's key and the chance of getting across."""
        network = self._world.scenario.network
        kernels.put_on_air(values, self._down, network.value_bits, self._world.full_scale, self._sent)
        return self._world.links.round_key(step, phase, round), 1 - network.loss

    def _track(self, blocks: Blocks, step: int, anomalies: Floats, unsampled: Bools) -> Floats:
        noise = self._world.scenario.sensing.noise_std**2
        innovations = anomalies - self._prior
        corrections, counts = np.empty(len(anomalies)), np.empty((3, len(anomalies)), np.uint32)
        key, chance = self._broadcast(innovations, step, TRACK, 0)
        kernels.track_round(
            self._wiring, self._sent, key, chance, self._block_places, blocks.covariances,
            self._block_offsets, self._block_sizes, innovations, noise, corrections, counts,
        )  # fmt: skip
        offered, self._heard, flops = counts
        self._counters.count(TRACK, range(1), self._alive, ~unsampled, offered, self._heard)
        self._track_flops += flops * self._alive
        return np.where(unsampled | (noise > 0), self._prior + corrections, anomalies)

    def _forecast(self, step: int, value: Floats) -> Floats:
        forecasts = np.empty((self._world.scenario.horizon, len(value)))
        heard = np.zeros(len(value), np.uint32)
        slots = (self._steps - np.arange(self._lags)) % self._lags
        self._expand(step, 0, value, self._shifts[slots[0]], heard)
        for weights, forecast in zip(self._weights, forecasts, strict=False):
            kernels.weigh(weights, self._shifts, slots, forecast)
        for ahead in range(1, self._exchange.passes):
            slots = np.r_[self._lags + ahead - 1, slots[:-1]]
            self._expand(step, ahead, forecasts[ahead - 1], self._shifts[slots[0]], heard)
            kernels.weigh(self._weights[0], self._shifts, slots, forecasts[ahead])
        self._steps += 1
        if len(self._held):
            rounds = range(self._firmware.rounds - len(self._held), self._firmware.rounds)
            self._counters.count(SHIFT, rounds, self._alive, self._alive, self._live_neighbours, heard)
            window_ends = self._steps % self._exchange.patience == 0
            kernels.review_silence(self._wiring, self._couplings, self._seen, self._believed, window_ends)
        return forecasts

    def _expand(self, step: int, ahead: int, value: Floats, terms: Floats, heard: kernels.Unsigned) -> None:
        terms[0] = value
        for hop, rule in enumerate(self._rules):
            round = ahead * len(self._rules) + hop
            key, chance = self._broadcast(terms[hop], step, SHIFT, round)
            kernels.shift_round(
                self._wiring, self._sent, key, chance, self._held[round], self._seen,
                rule, terms[hop], terms[max(hop - 1, 0)], terms[hop + 1], self._heard,
            )  # fmt: skip
            heard += self._heard

    def post(self, ledger: Ledger) -> None:
        """Add the counts so far. Flops and state are `GPVARAgent`'s, for each step that a node lived."""
        self._counters.post(ledger)
        world, firmware = self._world, self._firmware
        steps, degrees, horizon = (
            ledger.alive_us / world.period_us,
            world.graph.degrees,
            world.scenario.horizon,
        )
        width = bytes_per_value(world.scenario.network.value_bits)
        (targets, features), levels = firmware.weights.shape[1:], len(firmware.baseline.coefficients)
        forecast = ledger.phase("forecast")
        forecast.flops = steps * (2 * features * horizon + baseline_flops(levels, horizon + 1))
        forecast.state_bytes += width * (levels + 1 + features * (1 + targets))
        if len(self._held):
            ledger.phase(SHIFT).flops = steps * len(self._held) * (2 * degrees + 7)
            ledger.phase(SHIFT).state_bytes += width * (len(self._held) + 1) * degrees
        if firmware.blocks is not None:
            sizes = np.diff(firmware.blocks.starts)
            ledger.phase(TRACK).flops[self._order] = self._track_flops
            ledger.phase(TRACK).state_bytes += width * (sizes * (sizes + 1) // 2 + sizes)


def _places_in_blocks(blocks: Blocks, world: World) -> NDArray[np.int8]:
    """For each stored entry (i, j) of the adjacency, j's place in i's block; 0 if it has none."""
    places = np.arange(len(blocks.members)) - np.repeat(blocks.starts[:-1], np.diff(blocks.starts))
    table = sparse.csr_array((places, blocks.members.copy(), blocks.starts), world.graph.adjacency.shape)
    return world.links.read(table).astype(np.int8)


def simulate_arrays(
    world: World,
    firmware: Firmware,
    schedule: Schedule,
    first_step: int,
    recorder: Recorder,
    on_step: Callable[[], None],
) -> Ledger:
    network = ArrayNetwork(world, firmware, schedule)
    power = PowerSupply(world, network.post)
    threads = get_num_threads()
    set_num_threads(min(threads, 1 + world.nodes // _NODES_PER_THREAD))
    try:
        for step in range(first_step, len(world.readings)):
            _, readings = power.begin_step(step)
            network.damage(power.down)
            recorder.record(step, network.run_step(step, readings), readings)
            on_step()
    finally:
        set_num_threads(threads)
    return power.ledger()
