"""Clock drift: how far apart the nodes start a step, and what keeping them together costs."""

import numpy as np

from netsim.keyed import Concern, generator
from netsim.network.costs.ledger import Counts
from netsim.network.phy import OVERHEAD_BYTES, microseconds
from predictors.arrays import Floats, Ints
from scenarios.network_settings import ClockSettings

_BEACON_BYTES = OVERHEAD_BYTES + 8


def spread_us(settings: ClockSettings) -> int:
    """The most that two clocks differ just before a correction."""
    return round(2 * settings.drift_ppm * settings.sync_s)


def guard_us(settings: ClockSettings) -> int:
    return spread_us(settings) if settings.guard_s is None else microseconds(settings.guard_s)


def lags_us(settings: ClockSettings, nodes: int, seed: int) -> Ints:
    """How far each clock is behind the fastest possible one. Every step meets this worst moment."""
    return generator(seed, Concern.CLOCK).integers(0, spread_us(settings), nodes, endpoint=True)


def book_corrections(counts: Counts, settings: ClockSettings, alive_us: Floats) -> None:
    """At each correction a node listens through its guard time, receives one beacon and sends one."""
    corrections = np.floor(alive_us / microseconds(settings.sync_s))
    for events in (counts.frames, counts.receptions, counts.rounds):
        events += corrections
    for sizes in (counts.bytes, counts.received_bytes):
        sizes += corrections * _BEACON_BYTES
    counts.listen_us += corrections * guard_us(settings)
