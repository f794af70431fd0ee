"""The border between a node's program and the network: frames, and the port that an agent acts through."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, Protocol

MAX_PAYLOAD_BYTES = 116
HEADER_BYTES = 4
"""Of every payload: phase (1), step (2) and round (1)."""
LABEL_BYTES = 2

Payload = float | Sequence[float]


class Frame(NamedTuple):
    """A message as its receiver sees it. Step, phase and round tell early, late and repeated ones apart."""

    sender: int
    step: int
    phase: str
    round: int
    payload: Any
    """A float or a tuple of floats, as it was sent, rounded to the width it was charged at."""
    labels: tuple[int, ...] = ()
    """Small whole numbers, such as addresses, at two bytes each."""
    pending: bool = False
    """The MAC header's frame-pending bit: more is to come."""


class Port(Protocol):
    """All that an agent can do. A `phase` is any short name; costs are booked under it."""

    def now_us(self) -> int:
        """The node's own clock, in microseconds."""

    def set_timer(self, at_us: int, callback: Callable[[Any], None], token: Any = None, /) -> None:
        """Have `callback(token)` called when the node's clock reads `at_us`."""

    def listen(self, phase: str, senders: Collection[int] | None = None, /) -> None:
        """Turn the receiver on for a round. If only some `senders` matter, it may skip the others."""

    def sleep(self) -> None:
        """Turn the receiver off. Frames already handed over are still sent."""

    def broadcast(self, phase: str, round: int, payload: Payload, labels: tuple[int, ...] = ()) -> None:
        """Send once to all neighbours, unacknowledged. What does not fit one frame is split."""

    def send(
        self,
        to: int,
        phase: str,
        round: int,
        payload: Payload,
        labels: tuple[int, ...] = (),
        *,
        pending: bool = False,
        exact: bool = False,
        on_done: Callable[[bool], None] | None = None,
    ) -> None:
        """Send to a neighbour, with retries. `exact` pays for 64 bits; `on_done` learns of the ACK."""

    def publish(
        self,
        forecasts: Sequence[float],
        present: float | None = None,
        about: int | None = None,
        *,
        reading: float | None = None,
    ) -> None:
        """Make this step's forecasts (1, 2, … steps ahead) and estimate known, in the readings' unit.

        The intervals of forecasts `about` another node adapt only to the `reading` that is known of it.
        """

    def count_flops(self, phase: str, flops: int, /) -> None:
        """Book arithmetic that the node has done."""


class Access(NamedTuple):
    """How a frame of a planned exchange gets on air, in place of the MAC's usual way."""

    tries: int
    window_us: int = 0
    """Under CSMA it is handed over at a random moment in this window. Under TDMA it takes a planned cell."""


class TreePort(Port, Protocol):
    """What the nodes of a collection tree also need of their radio."""

    ack_pending: bool
    """The frame-pending bit of the acknowledgements that this node sends."""

    @property
    def last_ack_pending(self) -> bool:
        """That bit in the last acknowledgement that it received."""

    def transmit(
        self,
        targets: Sequence[int],
        phase: str,
        round: int,
        payload: Sequence[float],
        labels: tuple[int, ...],
        pending: bool,
        access: Access | None,
        on_done: Callable[[bool], None],
    ) -> None:
        """`send` to one neighbour, or one unacknowledged frame for several."""


class Program(Protocol):
    """What an engine calls on a node."""

    def on_step(self, step: int, reading: float | None) -> None: ...

    def on_frame(self, frame: Frame) -> None: ...

    def state_values(self) -> dict[str, int]: ...


def payload_bytes(values: int, value_bits: int, labels: int = 0) -> int:
    return HEADER_BYTES + values * value_bits // 8 + labels * LABEL_BYTES


def records_per_frame(values: int, value_bits: int, labels: int = 0) -> int:
    """How many records of this many values and labels fit one frame; at least one."""
    record_bytes = payload_bytes(values, value_bits, labels) - HEADER_BYTES
    return max(1, (MAX_PAYLOAD_BYTES - HEADER_BYTES) // record_bytes)
