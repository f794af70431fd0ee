"""Simulated time, on SimPy."""

from collections.abc import Callable
from typing import Any

import simpy

NOBODY = -1

Entry = tuple[Callable[[Any], None], Any, int]


class Scheduler:
    """Calls functions at given microseconds, in the order they were booked.

    All that falls on one instant shares one SimPy event, because an event costs more than a broadcast does.
    """

    __slots__ = ("_entries", "_environment", "now")

    def __init__(self, start_us: int = 0) -> None:
        self.now = start_us
        self._environment = simpy.Environment(start_us)
        self._entries: dict[int, list[Entry]] = {}

    def at(self, time_us: int, callback: Callable[[Any], None], argument: Any, owner: int) -> None:
        entries = self._entries.get(time_us)
        if entries is None:
            self._entries[time_us] = [(callback, argument, owner)]
            simpy.Timeout(self._environment, time_us - self.now, time_us).callbacks.append(self._fire)
        else:
            entries.append((callback, argument, owner))

    def _fire(self, event: Any) -> None:
        self.now = event.value
        for callback, argument, _ in self._entries.pop(self.now):
            callback(argument)

    def run_until(self, time_us: int) -> None:
        """Run everything booked before `time_us`."""
        self._environment.run(time_us)
        self.now = time_us

    @property
    def idle(self) -> bool:
        return not self._entries

    def cancel(self, owners: set[int]) -> None:
        """Forget what these nodes have booked."""
        for entries in self._entries.values():
            entries[:] = [entry for entry in entries if entry[2] not in owners]
