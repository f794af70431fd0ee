"""Records on their way to the parent, or to some children, packed into as few frames as they fit."""

from collections.abc import Callable, Sequence
from functools import partial

from netsim.agents.collection.timetable import Pace
from netsim.frames import HEADER_BYTES, LABEL_BYTES, MAX_PAYLOAD_BYTES, Access, TreePort

Packed = dict[int, Sequence[float]]
"""Each node's values by its address. A node with no values is only named."""

_ROOM_BYTES = MAX_PAYLOAD_BYTES - HEADER_BYTES


class Outbox:
    """Sends one frame at a time while it is open. The frame-pending bit says that more may come."""

    def __init__(
        self,
        port: TreePort,
        phase: str,
        value_bits: int,
        on_result: Callable[[Packed, bool], None] | None = None,
    ) -> None:
        """`on_result` learns what each frame held, and whether it was acknowledged."""
        self.phase, self.round = phase, 0
        self.says_when_done = True
        """Whether an empty frame follows one that promised more, so that its receiver can sleep."""
        self.owes_frame = False
        self._port, self._value_bits, self._on_result = port, value_bits, on_result
        self._waiting: Packed = {}
        self._failed: Packed = {}
        self._bytes = self._until_us = self._jitter_us = 0
        self._targets: tuple[int, ...] = ()
        self._pace: Pace | None = None
        self._busy = self._complete = self._ended = False

    def add(self, origin: int, values: Sequence[float]) -> None:
        if origin not in self._waiting:
            self._waiting[origin] = values
            self._bytes += self._size(values)
            self._send()

    def complete(self) -> None:
        """Nothing more is expected."""
        self._complete = True
        self._send()

    def open(self, targets: tuple[int, ...], until_us: int, jitter_us: int, pace: Pace | None) -> None:
        self._targets, self._until_us, self._jitter_us, self._pace = targets, until_us, jitter_us, pace
        self._bytes += sum(map(self._size, self._failed.values()))
        self._waiting, self._failed, self._ended = self._failed | self._waiting, {}, False
        self._send()

    def close(self) -> None:
        self._targets = ()

    def _size(self, values: Sequence[float]) -> int:
        return LABEL_BYTES + len(values) * self._value_bits // 8

    def _send(self) -> None:
        if self._busy or not self._targets:
            return
        if self._waiting:
            if not (self._complete or self._pace or (self._bytes > _ROOM_BYTES and len(self._waiting) > 1)):
                return
        elif not (self._complete and self.owes_frame) or self._failed or self._ended:
            return
        records, size = self._next_frame()
        access = None
        if self._pace:
            fragments = max(1, -(-size // _ROOM_BYTES))
            left = (self._until_us - self._port.now_us()) // (self._pace.attempt_us * fragments)
            if left < 1:
                return
            access, self._jitter_us = Access(min(left, self._pace.tries), self._jitter_us), 0
        for origin in records:
            del self._waiting[origin]
        self._bytes -= size
        pending = bool(self._waiting or self._failed or not self._complete)
        self._busy, self._ended, self.owes_frame = True, not pending, pending and self.says_when_done
        on_done = partial(self._sent, records)
        self._port.transmit(
            self._targets, self.phase, self.round, *flattened(records), pending, access, on_done
        )

    def _next_frame(self) -> tuple[Packed, int]:
        records: Packed = {}
        size = 0
        for origin, values in self._waiting.items():
            if records and size + self._size(values) > _ROOM_BYTES:
                break
            records[origin] = values
            size += self._size(values)
        return records, size

    def _sent(self, records: Packed, acknowledged: bool) -> None:
        self._busy = False
        if self._pace and not acknowledged:
            self._failed |= records
            self.owes_frame |= not records
        if self._on_result:
            self._on_result(records, acknowledged)
        self._send()


def flattened(records: Packed) -> tuple[list[float], tuple[int, ...]]:
    """A frame's values and labels. The nodes that are only named come last."""
    values = [value for own in records.values() for value in own]
    return values, tuple(sorted(records, key=lambda origin: not records[origin]))
