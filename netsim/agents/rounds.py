"""Synchronous rounds of broadcasts, written as straight-line code.

Round r of a step occupies a fixed window of the node's own clock. The node broadcasts as the window opens and
listens until it has heard every neighbour or the window closes, whichever comes first. So nothing waits for
ever, and a node that has heard everyone can sleep until the next window.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

from netsim.agents.base import Agent, Node
from netsim.frames import Frame, Payload, Port, Program


class Labelled(NamedTuple):
    """The payload of a round whose values come with labels, such as the nodes that they are of."""

    values: Sequence[float]
    labels: tuple[int, ...]


T = TypeVar("T")
Heard: TypeAlias = dict[int, Any]
"""The payload from each neighbour that was heard in time, by address."""
Say: TypeAlias = tuple[str, Payload | Labelled | None]
"""A phase and what to broadcast; None is to listen only."""
Rounds: TypeAlias = Generator[Say, Heard, T]


class InTurns(NamedTuple):
    """A phase in which only the nodes whose turn it is speak."""

    phase: str
    sources: Sequence[Sequence[frozenset[int]]]
    """For each turn and each hop of the round, whom to wake for."""

    def at(self, step: int) -> Sequence[frozenset[int]]:
        return self.sources[step % len(self.sources)]


class RoundProgram(NamedTuple):
    """An agent's rounds, for an engine that keeps the windows itself."""

    start: Callable[[int, float | None], Generator[Say, Any, None]]
    sources: Sequence[Collection[int] | None]
    """Whom it waits for in each hop of a round; None for all its neighbours."""
    speaks: bool
    labelled_phases: frozenset[str]
    in_turns: InTurns | None = None


class RoundAgent(Agent):
    """Write `program` as a generator: `heard = yield phase, value` takes one round."""

    _labelled_phases: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, node: Node, port: Port) -> None:
        super().__init__(node, port)
        self._step = -1
        self._phase: str | None = None
        self._round = -1
        self._expected = len(node.neighbours)
        self._sources: frozenset[int] | None = None
        self._in_turns: InTurns | None = None
        self._speaks = True
        self._heard: Heard = {}
        self._next: Say | None = None
        self._rounds_done: dict[str, int] = {}
        self._early: list[Frame] = []
        self._window_end_us = 0

    def _listen_only_to(self, sources: Iterable[int], speaks: bool) -> None:
        """From now on, wait only for these neighbours. A node that nobody listens to need not speak."""
        self._sources, self._speaks = frozenset(sources), speaks

    @abstractmethod
    def program(self, step: int, reading: float | None) -> Rounds[None]:
        """One step's work. If the next step begins first, the rest is abandoned."""

    def on_late(self, frame: Frame) -> None:
        """A frame of a round that has already ended."""

    def on_step(self, step: int, reading: float | None) -> None:
        self._step = step
        self._rounds_done = {}
        self._window_end_us = self.port.now_us()
        self._resume = self.program(step, reading).send
        self._end_round(None)
        self._open_window(step)

    def on_frame(self, frame: Frame) -> None:
        sender, step, phase, round, payload, labels, _ = frame
        if self._sources is not None and sender not in self._sources:
            return
        if round == self._round and phase == self._phase and step == self._step:
            heard = self._heard
            heard[sender] = Labelled(payload, labels) if phase in self._labelled_phases else payload
            if len(heard) == self._expected:
                self._end_round(heard)
                self.port.sleep()
        elif step > self._step or (step == self._step and round >= self._rounds_done.get(phase, 0)):
            self._early = [*(kept for kept in self._early if kept.step >= self._step), frame]
        else:
            self.on_late(frame)

    def _end_round(self, heard: Any) -> None:
        self._phase = None
        try:
            self._next = self._resume(heard)
        except StopIteration:
            self._next = None

    def _open_window(self, step: int) -> None:
        if step != self._step:
            return
        if self._phase is not None:
            self._end_round(self._heard)
        port = self.port
        if self._next is None:
            port.sleep()
            return
        phase, payload = self._next
        self._phase, self._heard = phase, {}
        self._round = round = self._rounds_done.get(phase, 0)
        self._rounds_done[phase] = round + 1
        self._window_end_us += self.node.longer_rounds_us.get(phase, self.node.round_us)
        port.set_timer(self._window_end_us, self._open_window, step)
        self._listen(phase)
        if payload is not None and self._speaks:
            if isinstance(payload, Labelled):
                port.broadcast(phase, round, *payload)
            else:
                port.broadcast(phase, round, payload)
        if self._early:
            early, self._early = self._early, []
            for frame in early:
                self.on_frame(frame)

    def _listen(self, phase: str) -> None:
        turns, sources = self._in_turns, self._sources
        if turns and phase == turns.phase:
            [sources] = turns.at(self._step)
        self._expected = len(self.node.neighbours if sources is None else sources)
        if sources is None:
            self.port.listen(phase)
        else:
            self.port.listen(phase, sources)
        if not self._expected:
            self.port.sleep()


def round_program(agent: Program) -> RoundProgram | None:
    """None unless all that it does with steps and frames is what `RoundAgent` does."""
    if not isinstance(agent, RoundAgent):
        return None
    for name in ("on_step", "on_frame"):
        if getattr(getattr(agent, name), "__func__", None) is not getattr(RoundAgent, name):
            return None
    return RoundProgram(
        agent.program, [agent._sources], agent._speaks, agent._labelled_phases, agent._in_turns
    )
