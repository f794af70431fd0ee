"""The wakes of all radios, round by round, by the rules that the event engine's MACs follow one by one."""

import numpy as np
from numba import njit

from netsim.network.costs.waking import LONG_AGO, Waking
from netsim.network.phy import TURNAROUND_US
from netsim.network.schedule import Schedule
from predictors.arrays import Bools, Floats, Ints
from predictors.records import Ragged


class SlotWakes:
    """Under TDMA, where a radio works in its neighbours' slots and, if it sends, in its own."""

    def __init__(
        self, neighbours: Ragged, slots: Ints, schedule: Schedule, airtime_us: int, waking: Waking
    ) -> None:
        nodes = np.arange(len(slots))
        owners, members = np.r_[neighbours.owners, nodes], np.r_[neighbours.values, nodes]
        self._members = members[np.lexsort((slots[members], owners))]
        """Each node's neighbours and itself, in the order of their slots."""
        self._starts = neighbours.starts.astype(np.int64) + np.arange(len(slots) + 1)
        self._slots_us = slots * schedule.slot_us
        self._times_us = schedule.slot_wait_us, airtime_us, *waking
        self._off_since_us = np.full(len(slots), LONG_AGO)

    def count(self, start_us: int, silent: Bools, down: Bools, out: Floats) -> None:
        """Add one round's wakes, time spent waking and time stayed on to the three rows of `out`."""
        slots = self._starts, self._members, self._slots_us
        _count(slots, start_us, silent, down, self._times_us, self._off_since_us, out)


@njit(cache=True)
def _count(
    slots: tuple[Ints, Ints, Ints],
    round_start_us: int,
    silent: Bools,
    down: Bools,
    times_us: tuple[int, int, int, int],
    off_since_us: Ints,
    out: Floats,
) -> None:
    starts, members, slots_us = slots
    wait_us, airtime_us, wake_us, stay_on_us = times_us
    for node in range(len(down)):
        if down[node]:
            continue
        off_us, wakes, waking_us, stayed_us = off_since_us[node], 0, 0, 0
        for place in range(starts[node], starts[node + 1]):
            member = members[place]
            if member == node and silent[node]:
                continue
            slot_us = round_start_us + slots_us[member]
            gap_us = slot_us + TURNAROUND_US * (member == node) - off_us
            if gap_us > stay_on_us:
                wakes, waking_us = wakes + 1, waking_us + min(gap_us, wake_us)
            else:
                stayed_us += max(gap_us, 0)
            off_us = slot_us + wait_us + airtime_us * (not silent[member])
        off_since_us[node] = off_us
        out[0, node] += wakes
        out[1, node] += waking_us
        out[2, node] += stayed_us
