"""A frame on its way through the MAC."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from netsim.frames import Access, Frame


@dataclass(slots=True, eq=False)
class Message:
    """What the fragments of one payload share; it is handed on only where all of them arrive."""

    fragments: int
    heard: dict[int, int]
    acknowledged: int = 0


@dataclass(slots=True, eq=False)
class Packet:
    """One frame in a radio's queue, with the state of its tries."""

    frame: Frame
    size: int
    """Bytes on air."""
    link: int = -1
    """Of a unicast; a broadcast has none."""
    message: Message | None = None
    on_done: Callable[[bool], None] | None = None
    """Told whether a unicast was acknowledged, or a broadcast went on air."""
    access: Access | None = None
    targets: Collection[int] | None = None
    """Of a broadcast that is meant for only some neighbours."""
    value_bits: int = 0
    """The width of its values, if not the scenario's."""
    fragment: int = 0
    answers: "Packet | None" = None
    """For an acknowledgement, the frame that it acknowledges."""
    start_us: int = 0
    channel: int = 0
    """Where the MAC has several."""
    sequence: int = -1
    """Its number in the MAC header, which only a capture needs and gives."""
    failures: int = 0
    handed_on: bool = False
    """Stands for the sequence number by which a receiver knows a repeat."""
    collided_at: set[int] | None = None
    """Nodes at which this try was destroyed by another frame."""

    def part(
        self, size: int, message: Message | None = None, fragment: int = 0, start_us: int = 0
    ) -> "Packet":
        """The same frame in a new packet, for a radio that frames it in its own way."""
        return Packet(
            self.frame, size, self.link, message, self.on_done, self.access, self.targets, self.value_bits,
            fragment, start_us=start_us, failures=self.failures,
        )  # fmt: skip
