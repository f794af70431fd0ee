"""How often clocks are corrected, and so how long the guard times must be."""

import numpy as np

from netsim.network.channel.links import Links
from netsim.network.phy import microseconds
from netsim.network.routing import collection_tree
from netsim.network.schedule import SyncPlan, Traffic
from netsim.network.sync.beacons import copies_for, copy_us
from scenarios.clock_settings import ClockSettings

_CORRECTION_ERROR_US = 61
"""Two ticks of a 32,768 Hz timer: the sender's and the receiver's."""
_TURNS_BETWEEN_BEACONS = [2**power for power in range(21)]


def plan_sync(settings: ClockSettings, links: Links, traffic: Traffic, period_us: int) -> SyncPlan:
    """Keep-alives if the scenario sets `sync_s`, and otherwise the beacons that keep the radios on least."""
    # Nodes that use no radio share no time to lag behind: each step starts by the node's own clock.
    if not settings.drift_ppm or not traffic.rounds:
        return SyncPlan()
    rate = 2e-6 * min(settings.drift_ppm, settings.residual_ppm)
    if settings.sync_s is not None:
        interval_us = microseconds(settings.sync_s)
        return SyncPlan(round(rate * interval_us), rate, interval_us)
    turn_us, parents = traffic.turn_steps * period_us, collection_tree(links).parents
    followers, each_us = np.bincount(parents[parents >= 0]), copy_us(links.phy)
    followers = followers[followers > 0]
    # A tree's node waits once on the way up and once on the way down.
    waits = traffic.rounds * (2 * links.graph.nodes if traffic.unicast else len(links.of_edges))

    def radio_us(turns: int) -> float:
        """In one turn: its share of the beacons, and the guard times."""
        apart_us = _CORRECTION_ERROR_US + rate * turns * turn_us
        copies = copies_for(followers, apart_us, each_us)
        beacons_us = (copies + followers) * each_us + followers * apart_us / copies
        return float(beacons_us.sum() / turns + waits * rate * (turns - 1) * turn_us)

    turns = min(_TURNS_BETWEEN_BEACONS, key=radio_us)
    spread_us = round(_CORRECTION_ERROR_US + rate * (turns - 1) * turn_us)
    return SyncPlan(spread_us, rate, turns * turn_us, turns * traffic.turn_steps, _CORRECTION_ERROR_US)
