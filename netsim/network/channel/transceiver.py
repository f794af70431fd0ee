"""A node's radio as the channel sees it."""

from collections import deque
from collections.abc import Callable, Collection

from netsim.frames import Frame
from netsim.network.channel.packet import Packet

NEVER = 1 << 62


def _ignore(*frames: object) -> None:
    """Where frames go before an agent has booted."""


class Transceiver:
    """Whether a node is listening, who hears it, and where its frames go. A MAC's `Radio` drives it."""

    def __init__(self, address: int) -> None:
        self.address = address
        self.awake_since = NEVER
        """From when the agent has been listening without a break."""
        self.only: Collection[int] | None = None
        """The senders that it wakes for, if not all."""
        self.on_frame: Callable[[Frame], None] = _ignore
        self.queue: deque[Packet] = deque()
        self.audience: list[Transceiver] = []
        self.share = slice(0, 0)
        """This node's part of the medium's broadcast links."""
        self.draws = 0

    def hears(self, packet: Packet) -> bool:
        """Whether the receiver was on for all of a frame that ends now."""
        return self.awake_since <= packet.start_us and (self.only is None or packet.frame.sender in self.only)

    def next_draw(self) -> int:
        """Numbers this node's random draws within a step."""
        self.draws += 1
        return self.draws
