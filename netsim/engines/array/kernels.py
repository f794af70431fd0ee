"""The array engine's inner loops: one round for all nodes at once, on any number of threads.

Each node writes only its own entries and adds its neighbours in a fixed order, so threads change nothing.
Nodes are taken a block at a time, so that simple passes over the block's edges, which have no branches and
compile to vector instructions, find each other's results still in cache.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from netsim.keyed import crosses
from predictors.arrays import Bools, Floats, Ints
from predictors.rounding import round_to_single, round_value
from predictors.trackers.local import local_correction

BLOCK = 512

Unsigned = NDArray[np.uint32]


class Wiring(NamedTuple):
    """The renumbered graph, one entry for each link, grouped by receiver. Unsigned indices skip a check."""

    starts: Unsigned
    senders: Unsigned
    links: Unsigned
    """The numbers that key the losses."""
    couplings: Floats
    """Zero for a neighbour that has fallen silent."""
    totals: Floats


@njit(cache=True, inline="always")
def _block(block: int, nodes: int) -> tuple[int, int]:
    return block * BLOCK, min(nodes, (block + 1) * BLOCK)


@njit(cache=True)
def put_on_air(values: Floats, down: Bools, bits: int, full_scale: float, sent: NDArray[Any]) -> None:
    """What each node broadcasts; NaN is silence."""
    if bits == 32:
        for node in range(len(values)):
            sent[node] = round_to_single(values[node])
    else:
        for node in range(len(values)):
            sent[node] = round_value(values[node], bits, full_scale)
    for node in range(len(values)):
        if down[node]:
            sent[node] = np.nan


@njit(cache=True, inline="always")
def _receive(
    links: Unsigned, senders: Unsigned, sent: NDArray[Any], key: int, chance: float,
    held: NDArray[Any], seen: NDArray[np.uint8],
) -> NDArray[np.uint8]:  # fmt: skip
    """Update what is held and seen on some links; return where a frame arrived."""
    on_link, arrived = np.empty_like(held), np.empty_like(seen)
    for edge in range(len(links)):
        on_link[edge] = sent[senders[edge]]
    for edge in range(len(links)):
        value, before = on_link[edge], held[edge]
        heard = np.uint8(crosses(key, links[edge], chance)) & np.uint8(value == value)
        arrived[edge] = heard
        seen[edge] |= heard
        held[edge] = value if heard else before
    return arrived


@njit(cache=True, parallel=True)
def shift_round(
    wiring: Wiring, sent: NDArray[Any], key: int, chance: float, held: NDArray[Any], seen: NDArray[np.uint8],
    rule: Floats, value: Floats, before: Floats, after: Floats, heard: Unsigned,
) -> None:  # fmt: skip
    """Deliver one round, and take each node's next shift from the values that it now holds."""
    starts, senders, links, couplings, totals = wiring
    for block in prange(-(-len(value) // BLOCK)):
        first, last = _block(block, len(value))
        low, high = starts[first], starts[last]
        own_held, own_couplings = held[low:high], couplings[low:high]
        arrived = _receive(links[low:high], senders[low:high], sent, key, chance, own_held, seen[low:high])
        stop = np.uint64(0)
        for node in range(np.uint64(first), np.uint64(last)):
            start, stop = stop, np.uint64(starts[node + np.uint64(1)] - low)
            weighed, count = 0.0, 0
            for edge in range(start, stop):
                weighed += own_couplings[edge] * own_held[edge]
                count += arrived[edge]
            shifted = totals[node] * value[node] - weighed
            after[node] = rule[0] * shifted + rule[1] * value[node] + rule[2] * before[node]
            heard[node] = count


@njit(cache=True, parallel=True)
def review_silence(
    wiring: Wiring,
    all_couplings: Floats,
    seen: NDArray[np.uint8],
    believed: NDArray[np.uint8],
    window_ends: bool,
) -> None:
    """Believe each neighbour that was heard; at the end of a window, stop believing the others."""
    starts, _, _, couplings, totals = wiring
    kept = np.uint8(not window_ends)
    for block in prange(-(-len(totals) // BLOCK)):
        first, last = _block(block, len(totals))
        own_seen, own_believed = seen[starts[first] : starts[last]], believed[starts[first] : starts[last]]
        changes = np.uint8(0)
        for edge in range(len(own_seen)):
            belief = np.uint8(own_seen[edge] | (own_believed[edge] & kept))
            changes = np.uint8(changes | (belief ^ own_believed[edge]))
            own_believed[edge] = belief
            own_seen[edge] &= kept
        if changes:
            for node in range(first, last):
                total = 0.0
                for edge in range(starts[node], starts[node + 1]):
                    couplings[edge] = all_couplings[edge] * believed[edge]
                    total += couplings[edge]
                totals[node] = total


@njit(cache=True, parallel=True)
def track_round(
    wiring: Wiring, sent: NDArray[Any], key: int, chance: float, places: NDArray[np.int8],
    covariances: Floats, offsets: Ints, sizes: Ints, innovations: Floats, noise: float,
    corrections: Floats, counts: Unsigned,
) -> None:  # fmt: skip
    """Deliver the innovations and run each local update. `counts` gets (offered, heard, flops).

    `places` is each sender's place in its receiver's covariance block, or 0 if it has none.
    """
    starts, senders, links, _, _ = wiring
    largest = sizes.max()
    for block in prange(-(-len(sizes) // BLOCK)):
        first, last = _block(block, len(sizes))
        work, known = np.empty((largest + 3, largest)), np.empty(largest)
        for node in range(first, last):
            known[:] = np.nan
            offered = heard = 0
            for edge in range(starts[node], starts[node + 1]):
                value = sent[senders[edge]]
                if value == value:
                    offered += 1
                    if crosses(key, links[edge], chance):
                        heard += 1
                        known[places[edge]] = value
            known[0] = innovations[node]
            covariance = covariances[offsets[node] : offsets[node] + sizes[node] ** 2]
            correction, flops = local_correction(covariance, known[: sizes[node]], noise, work)
            corrections[node] = correction
            counts[0, node], counts[1, node], counts[2, node] = offered, heard, flops


@njit(cache=True, parallel=True)
def weigh(weights: Floats, shifts: Floats, slots: Ints, forecast: Floats) -> None:
    """One horizon's forecast. `weights` is (feature, node or 1); `shifts[slots[p]]` holds lag p."""
    terms = shifts.shape[1]
    for block in prange(-(-len(forecast) // BLOCK)):
        first, last = _block(block, len(forecast))
        sums = forecast[first:last]
        sums[:] = 0
        for feature in range(len(weights)):
            values = shifts[slots[feature // terms], feature % terms, first:last]
            if weights.shape[1] == 1:
                shared = weights[feature, 0]
                for node in range(len(sums)):
                    sums[node] += shared * values[node]
            else:
                own = weights[feature, first:last]
                for node in range(len(sums)):
                    sums[node] += own[node] * values[node]


@njit(cache=True, parallel=True)
def publish(
    order: Ints,
    down: Bools,
    anomalies: tuple[Floats, Floats],
    levels: Floats,
    latency_us: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Put the present and the (horizon, node) forecasts back into the readings' unit and the nodes' order."""
    present, forecasts = anomalies
    out_forecasts, out_present, out_latency_us = out
    for block in prange(-(-len(order) // BLOCK)):
        first, last = _block(block, len(order))
        for node in range(np.uint64(first), np.uint64(last)):
            given, blank = np.uint64(order[node]), np.nan if down[node] else 0.0
            out_present[given] = present[node] + levels[0, node] + blank
            out_latency_us[given] = latency_us[node]
            for ahead in range(len(forecasts)):
                out_forecasts[given, ahead] = forecasts[ahead, node] + levels[ahead + 1, node] + blank
