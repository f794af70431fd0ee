"""Passing broadcasts on between neighbours of the model that have no working link.

A `Forwarder` stands between an agent and its port. It lengthens each of the agent's rounds by some hops. In
the first hop all nodes broadcast as usual. In each later one, a relay broadcasts in one message what it has
for others. The agent gets each value as a frame from the node that it came from, and notices nothing else.
"""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from netsim.agents.base import Node
from netsim.agents.rounds import Heard, InTurns, Labelled, RoundProgram, Rounds, Say, round_program
from netsim.frames import HEADER_BYTES, LABEL_BYTES, Frame, Port, Program

FORWARD = "forward"
_SCALAR = 0xFFFF
"""In place of a count of values: the payload is one number, and not a sequence."""


@dataclass(frozen=True, eq=False)
class ForwardingRecord:
    """One node's part in the detours. The lists have an entry for each hop."""

    senders: Sequence[frozenset[int]]
    """Whom it listens to."""
    origins: Sequence[frozenset[int]]
    """Whose values it takes from them."""
    passed_on: Sequence[Sequence[int]]
    """Whose values it broadcasts. The first entry is empty."""
    hop_us: int
    """The length of each hop after the first."""
    is_plain: Callable[[str], bool]
    """Whether every broadcast of a phase is one number. If not, each is passed on with its sizes."""
    in_turns: InTurns | None = None
    """In place of `senders`, for a phase in which only some nodes have a value."""


def forwarded_bytes(count: int, broadcast_bytes: int, is_plain: bool) -> int:
    """The payload that passes on so many broadcasts of at most this size."""
    labels = 1 if is_plain else 3
    return HEADER_BYTES + count * (broadcast_bytes - HEADER_BYTES + labels * LABEL_BYTES)


class Forwarder:
    """It is the `Program` of its node, and the `Port` of its agent."""

    def __init__(
        self, node: Node, port: Port, record: ForwardingRecord, boot: Callable[[Any], Program]
    ) -> None:
        self._node, self._port, self._record = node, port, record
        self._step, self._phase, self._round, self._hop, self._forward_round = -1, "", 0, 0, -1
        self._rounds: dict[str, int] = {}
        self._end_us = 0
        self._wanted: Collection[int] = ()
        self._awaited: set[int] = set()
        self._held: dict[int, Frame] = {}
        self.now_us, self.set_timer, self.publish = port.now_us, port.set_timer, port.publish
        self.broadcast, self.send, self.count_flops = port.broadcast, port.send, port.count_flops
        self._agent = boot(self)

    def on_step(self, step: int, reading: float | None) -> None:
        self._step, self._rounds, self._forward_round = step, {}, -1
        self._agent.on_step(step, reading)

    def listen(self, phase: str, senders: Collection[int] | None = None, /) -> None:
        node, hops = self._node, len(self._record.senders)
        self._phase, self._held = phase, {}
        self._round = self._rounds[phase] = self._rounds.get(phase, -1) + 1
        self._wanted = node.neighbours if senders is None else senders
        self._end_us = end_us = self.now_us() + node.longer_rounds_us.get(phase, node.round_us)
        for hop in range(1, hops):
            self.set_timer(end_us - (hops - hop) * self._record.hop_us, self._pass_on, (self._step, hop))
        self._open(0, phase)

    def sleep(self) -> None:
        """The agent has all that it needs, but others may still need this node until the round ends."""
        if not self._awaited or self.now_us() >= self._end_us:
            self._port.sleep()

    def _open(self, hop: int, phase: str) -> None:
        turns = self._record.in_turns
        senders = turns.at(self._step) if turns and self._phase == turns.phase else self._record.senders
        self._hop, self._awaited = hop, set(senders[hop])
        self._port.listen(phase, senders[hop])
        if not self._awaited:
            self._port.sleep()

    def _pass_on(self, due: tuple[int, int]) -> None:
        step, hop = due
        if step != self._step:
            return
        self._forward_round += 1
        self._open(hop, FORWARD)
        if packed := self._to_pass_on(hop):
            self.broadcast(FORWARD, self._forward_round, *packed)

    def on_frame(self, frame: Frame) -> None:
        expected = (FORWARD, self._forward_round) if self._hop else (self._phase, self._round)
        if frame.step != self._step or (frame.phase, frame.round) != expected:
            if frame.phase != FORWARD and frame.sender in self._wanted:
                self._agent.on_frame(frame)
            return
        if frame.sender not in self._awaited:
            return
        self._awaited.remove(frame.sender)
        for own in self._taken(frame):
            self._agent.on_frame(own)
        if not self._awaited:
            self._port.sleep()

    def _taken(self, frame: Frame) -> Iterator[Frame]:
        """Keeps what is new in a frame, and yields what of that its agent wants."""
        for own in self._unpacked(frame) if self._hop else [frame]:
            if own.sender in self._record.origins[self._hop] and own.sender not in self._held:
                self._held[own.sender] = own
                if own.sender in self._wanted:
                    yield own

    def _to_pass_on(self, hop: int) -> Labelled | None:
        frames = [self._held[origin] for origin in self._record.passed_on[hop] if origin in self._held]
        return self._packed(frames) if frames else None

    def round_program(self) -> RoundProgram | None:
        """Each hop is a round, and is answered with its frames, which come one by one until it ends."""
        own, record = round_program(self._agent), self._record
        return own and RoundProgram(
            partial(self._hops, own), record.senders, True, frozenset(), record.in_turns
        )

    def _hops(
        self, agent: RoundProgram, step: int, reading: float | None
    ) -> Generator[Say, Iterable[Frame], None]:
        sources, turns = (
            self._node.neighbours if agent.sources[0] is None else agent.sources[0],
            agent.in_turns,
        )
        program = agent.start(step, reading)
        following = next(program, None)
        while following:
            (self._phase, payload), self._held = following, {}
            self._wanted = turns.at(step)[0] if turns and self._phase == turns.phase else sources
            heard: Heard = {}
            for hop in range(len(self._record.senders)):
                self._hop, own_say = hop, (self._phase, payload if agent.speaks else None)
                for frame in (yield (FORWARD, self._to_pass_on(hop)) if hop else own_say):
                    for own in self._taken(frame):
                        is_labelled = self._phase in agent.labelled_phases
                        heard[own.sender] = Labelled(own.payload, own.labels) if is_labelled else own.payload
                        if len(heard) == len(self._wanted):
                            following = _resumed(program, heard)
            if not 0 < len(heard) == len(self._wanted):
                following = _resumed(program, heard)

    def _unpacked(self, frame: Frame) -> Iterator[Frame]:
        values, labels, stamp = (
            iter(frame.payload),
            iter(frame.labels),
            (self._step, self._phase, self._round),
        )
        for origin in labels:
            count, own_labels = (_SCALAR, 0) if self._record.is_plain(self._phase) else islice(labels, 2)
            payload = next(values) if count == _SCALAR else tuple(islice(values, count))
            yield Frame(origin, *stamp, payload, tuple(islice(labels, own_labels)))

    def _packed(self, frames: Sequence[Frame]) -> Labelled:
        values: list[float] = []
        labels: list[int] = []
        for frame in frames:
            is_number = isinstance(frame.payload, float)
            values += [frame.payload] if is_number else frame.payload
            labels.append(frame.sender)
            if not self._record.is_plain(self._phase):
                labels += _SCALAR if is_number else len(frame.payload), len(frame.labels), *frame.labels
        return Labelled(values, tuple(labels))

    def state_values(self) -> dict[str, int]:
        """For each value that it passes on: the value, and three addresses of half a value each."""
        own = sum(map(len, self._record.passed_on))
        return self._agent.state_values() | ({FORWARD: 5 * own // 2} if own else {})


def _resumed(program: Rounds[None], heard: Heard) -> Say | None:
    try:
        return program.send(heard)
    except StopIteration:
        return None
