"""What the gaps between a radio's spells of work cost: it stays on across a short one, and else must wake.

A node knows when it will next need its radio, and wakes ahead of that, so waking delays nothing.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from netsim.network.costs.counters import Counters

LONG_AGO = -(1 << 61)


class Waking(NamedTuple):
    """The times that decide what a gap costs."""

    wake_us: int = 0
    """How long a wake takes; after a shorter gap, it takes the whole gap."""
    stay_on_us: int = 0
    """The longest gap across which listening costs no more than a wake."""


class WakeMeter:
    """Books the wakes of one radio, from its spells of work in the order of their starts."""

    __slots__ = ("_address", "_counters", "_stay_on_us", "_wake_us", "off_since_us")

    def __init__(self, address: int, counters: Counters, waking: Waking) -> None:
        self._address, self._counters = address, counters
        self._wake_us, self._stay_on_us = waking
        self.off_since_us = LONG_AGO

    def cross(self, phase: str, gap_us: int, times: int = 1) -> int:
        """Book the wake at the end of a gap. If the radio stays on instead, return for how long."""
        if gap_us <= self._stay_on_us:
            return times * gap_us if gap_us > 0 else 0
        self._counters.wakes[phase][self._address] += times
        self._counters.waking_us[phase][self._address] += times * (
            gap_us if gap_us < self._wake_us else self._wake_us
        )
        return 0

    def use(self, phase: str, start_us: int, end_us: int) -> None:
        """The radio works from start to end, which its MAC books. This books the gap before that."""
        if stayed_us := self.cross(phase, start_us - self.off_since_us):
            self._counters.idle_us[phase][self._address] += stayed_us
        if end_us > self.off_since_us:
            self.off_since_us = end_us

    def watch(
        self, phase: str, base_us: int, offsets_us: Sequence[int], wait_us: int, frame_ends_us: deque[int]
    ) -> int:
        """`use` for a run of slots, in each of which the radio waits, and stays on to the end of any frame.

        It takes the frames that it passes off `frame_ends_us`, and returns the time listened. The rule of
        `cross` is written out, because TDMA spends much of its time here.
        """
        off_us, stay_on_us, wake_us = self.off_since_us, self._stay_on_us, self._wake_us
        wakes, waking_us, listened_us = 0, 0, wait_us * len(offsets_us)
        for offset_us in offsets_us:
            start_us = base_us + offset_us
            while frame_ends_us and frame_ends_us[0] <= start_us:
                if (end_us := frame_ends_us.popleft()) > off_us:
                    off_us = end_us
            gap_us = start_us - off_us
            if gap_us > stay_on_us:
                wakes += 1
                waking_us += gap_us if gap_us < wake_us else wake_us
            elif gap_us > 0:
                listened_us += gap_us
            if gap_us > -wait_us:
                off_us = start_us + wait_us
        self.off_since_us = off_us
        if wakes:
            self._counters.wakes[phase][self._address] += wakes
            self._counters.waking_us[phase][self._address] += waking_us
        return listened_us
