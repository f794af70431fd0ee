"""The shared channel: it decides what becomes of each frame at each node it was meant for, and counts it."""

from collections.abc import Collection

from netsim.keyed import Concern, derive, stream, uniform
from netsim.network.channel.links import Links
from netsim.network.channel.packet import Packet
from netsim.network.channel.state import ChannelState
from netsim.network.channel.transceiver import NEVER, Transceiver
from netsim.network.costs.counters import FrameCounts
from netsim.network.costs.waking import Waking
from netsim.network.observer import Observer
from netsim.network.phy import microseconds
from netsim.network.schedule import Schedule
from netsim.network.scheduler import Scheduler
from predictors.arrays import Bools, Floats, Ints

RoundKey = tuple[str, int, int]
"""Phase, round and bytes on air."""
_FREE_WAKING = Waking()


class Medium(ChannelState):
    """The channel for single frames. Radios tell it when a frame ends, and it delivers and counts it."""

    def __init__(
        self,
        links: Links,
        schedule: Schedule,
        scheduler: Scheduler,
        amplifier_j_per_byte: Floats | None = None,
        trace: Observer | None = None,
        waking: Waking = _FREE_WAKING,
    ) -> None:
        super().__init__(links, schedule, waking, amplifier_j_per_byte)
        self.scheduler, self.trace = scheduler, trace
        self.radios: list[Transceiver] = []
        self.powered = bytearray([True]) * links.graph.nodes
        self.busy_slots: list[tuple[int, int]] = []
        """TSCH: the slots of this step in which a node sent or heard an agent's frame, each with that
        node."""
        self.run_us = NEVER
        """How long the simulation is to last."""
        self.over_duty = False
        """Whether a duty cycle has held a frame back in this step."""
        self.targets: list[int] = links.targets.tolist()
        self.reverse: list[int] = links.reverse.tolist()
        self._delay_us = microseconds(links.settings.delay_s)
        self._jitter_us = microseconds(links.settings.jitter_s)
        self.plain = not (self._delay_us or self._jitter_us or trace or amplifier_j_per_byte is not None)
        self._bursty = links.settings.bursts is not None
        self._rounds: dict[RoundKey, tuple[FrameCounts, int, bytearray]] = {}
        self._can_lose = bool(links.settings.loss or self._bursty or links.reach)
        self._tries: dict[int, int] = {}
        self._arrivals: dict[RoundKey, bytes] = {}
        self._spoke: dict[tuple[str, int], bytearray] = {}
        self.begin_step(0, 0)

    def begin_step(self, step: int, period_us: int) -> None:
        self.set_step(step, self.scheduler.now, period_us)
        self.over_duty, self.busy_slots = False, []
        self._rounds.clear()
        self._arrivals.clear()
        self._spoke.clear()
        self._tries.clear()
        self._unicast_key, self._delay_key, self.backoff_key = (
            stream(self.links.seed, concern, step)
            for concern in (Concern.UNICAST, Concern.DELAY, Concern.BACKOFF)
        )

    def spread(self, sender: Transceiver, packet: Packet) -> None:
        """A broadcast has ended."""
        frame, start_us = packet.frame, packet.start_us
        key = frame[2], frame[3], packet.size
        frames, round_key, spoke = self._rounds.get(key) or self._open_round(key)
        frames.sent[sender.address] += 1
        frames.last_end_us = self.scheduler.now
        if packet.targets:
            self._spread_in_full(
                sender, packet, frames, self._arrivals_at(sender, packet.targets, packet.size)
            )
            return
        if spoke[sender.address] or self._bursty:
            own_key = derive(round_key, -sender.next_draw()) if spoke[sender.address] else round_key
            arrivals = self.draw(own_key, self.broadcast_links[sender.share], packet.size).tobytes()
        else:
            arrivals = (self._arrivals.get(key) or self._draw_round(key, round_key))[sender.share]
        spoke[sender.address] = 1
        if not self.plain or self.log or packet.message or packet.collided_at:
            self._spread_in_full(sender, packet, frames, arrivals)
            return
        # The same as _spread_in_full, cut down for the loop in which a simulation spends its time.
        receptions = frames.receptions
        for radio, arrived in zip(sender.audience, arrivals):  # noqa: B905
            if radio.awake_since > start_us or (radio.only is not None and frame[0] not in radio.only):
                (frames.asleep if self.powered[radio.address] else frames.dead)[radio.address] += 1
            elif arrived:
                receptions[radio.address] += 1
                radio.on_frame(frame)
            else:
                frames.lost[radio.address] += 1

    def _open_round(self, key: RoundKey) -> tuple[FrameCounts, int, bytearray]:
        phase, round, size = key
        self.counters.rounds_on_air.add((phase, round))
        round_key = self.links.round_key(self.step, phase, round)
        kind = phase, size, self.links.phy.airtime_us(size), False
        spoke = self._spoke.setdefault((phase, round), bytearray(len(self.radios)))
        opened = self._rounds[key] = self.counters.frames[kind], round_key, spoke
        return opened

    def _draw_round(self, key: RoundKey, round_key: int) -> bytes:
        """A whole round's losses at once; drawing them frame by frame would cost more than delivering."""
        arrivals = self._arrivals[key] = self.draw(round_key, self.broadcast_links, key[2]).tobytes()
        return arrivals

    def _arrivals_at(self, sender: Transceiver, targets: Collection[int], size: int) -> bytes:
        """A frame for a few neighbours is drawn as a unicast to each would be."""
        links = self.broadcast_links[sender.share].tolist()
        return bytes(self.targets[link] in targets and self._crosses(link, size, False) for link in links)

    def draw(self, key: int, links: Ints, size: int) -> Bools:
        """Whether a frame that ends now gets across each of these links."""
        arrivals = self.links.arrivals(key, links, size, self.scheduler.now)
        return arrivals if self.cut is None else arrivals & ~self.cut[links]

    def _spread_in_full(
        self, sender: Transceiver, packet: Packet, frames: FrameCounts, arrivals: bytes
    ) -> None:
        if self.trace:
            self.trace.transmission(sender.address, packet, self.scheduler.now, None)
        if self.amplifier_j_per_byte is not None and sender.audience:
            furthest = self.amplifier_j_per_byte[self.broadcast_links[sender.share]].max()
            frames.amplifier_j[sender.address] += packet.size * furthest
        for radio, arrived in zip(sender.audience, arrivals, strict=True):
            is_meant = packet.targets is None or radio.address in packet.targets
            if is_meant:
                outcome = self.fate(radio, packet, bool(arrived), radio.hears(packet))
                if self.land(sender, radio, packet, frames, outcome):
                    self.hand_on(radio, packet)

    def carry(self, sender: Transceiver, packet: Packet) -> bool:
        """A unicast or an acknowledgement has ended; whether its receiver got it."""
        receiver, frames = self.radios[self.targets[packet.link]], self.count_unicast(sender, packet)
        awake = bool(receiver.queue) if packet.answers else receiver.hears(packet)
        outcome = self.fate(receiver, packet, self.arrives(packet), awake)
        return self.land(sender, receiver, packet, frames, outcome)

    def count_unicast(self, sender: Transceiver, packet: Packet) -> FrameCounts:
        """Book the sending of a unicast that ends now."""
        now, frame = self.scheduler.now, packet.frame
        frames = self.counters.frames[
            frame.phase, packet.size, now - packet.start_us, packet.answers is not None
        ]
        frames.sent[sender.address] += 1
        frames.last_end_us = now
        self.counters.rounds_on_air.add((frame.phase, frame.round))
        if self.trace:
            self.trace.transmission(sender.address, packet, now, self.targets[packet.link])
        if self.amplifier_j_per_byte is not None:
            frames.amplifier_j[sender.address] += packet.size * self.amplifier_j_per_byte[packet.link]
        return frames

    def arrives(self, packet: Packet) -> bool:
        """Draw whether a unicast that ends now gets across its link."""
        return self._crosses(packet.link, packet.size, packet.answers is not None)

    def _crosses(self, link: int, size: int, is_ack: bool) -> bool:
        if self._can_lose:
            # Data and acknowledgements are numbered apart on each link, so the order of events has no say.
            kind = 2 * link + is_ack
            self._tries[kind] = earlier = self._tries.get(kind, -1) + 1
            key = derive(self._unicast_key, 2 * earlier + is_ack)
            if not self.links.arrives(key, link, size, self.scheduler.now):
                return False
        return self.cut is None or not self.cut[link]

    def fate(self, radio: Transceiver, packet: Packet, arrived: bool, awake: bool) -> str:
        if not awake:
            return "asleep" if self.powered[radio.address] else "dead"
        if not arrived:
            return "lost"
        return "collided" if packet.collided_at and radio.address in packet.collided_at else "receptions"

    def land(
        self, sender: Transceiver, radio: Transceiver, packet: Packet, frames: FrameCounts, outcome: str
    ) -> bool:
        """Book a frame's fate at one node; whether it was received."""
        getattr(frames, outcome)[radio.address] += 1
        if self.trace:
            self.trace.outcome(radio.address, packet, self.scheduler.now, outcome)
        if self.log:
            is_ack = packet.answers is not None
            self.log.add(sender.address, radio.address, packet.start_us, outcome, packet.frame.phase, is_ack)
        return outcome == "receptions"

    def hand_on(self, radio: Transceiver, packet: Packet) -> None:
        """Give a received frame to the node's agent, once it is whole and its delay has passed."""
        if message := packet.message:
            message.heard[radio.address] = message.heard.get(radio.address, 0) + 1
            if message.heard[radio.address] < message.fragments:
                return
        delay_us = self._delay_us
        if self._jitter_us:
            pair = packet.frame.sender * len(self.radios) + radio.address
            key = derive(self._delay_key, packet.start_us - self.step_start_us)
            delay_us += int(self._jitter_us * uniform(key, pair))
        if delay_us:
            self.scheduler.at(self.scheduler.now + delay_us, radio.on_frame, packet.frame, radio.address)
        else:
            radio.on_frame(packet.frame)
