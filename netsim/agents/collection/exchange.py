"""One node's part in one trip of readings up a tree and forecasts down it, by one plan."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Protocol

from netsim.agents.collection.outbox import Outbox, Packed
from netsim.agents.collection.reporter import COLLECT, RETURN, Reporter
from netsim.agents.collection.timetable import Plan, Timetable
from netsim.agents.collection.turn import Turn
from netsim.frames import Frame, TreePort


class Member(Protocol):
    """The node that takes part."""

    port: TreePort
    address: int
    timetable: Timetable
    reporter: Reporter
    turn: Turn


class TreeExchange:
    """`on_collected` is called when the children have finished or their time is up."""

    def __init__(
        self,
        member: Member,
        plan: Plan,
        parent: int | None,
        via: Mapping[int, int],
        on_collected: Callable[["TreeExchange"], None],
        on_sent: Callable[["TreeExchange", Packed, bool], None] | None = None,
    ) -> None:
        """`via` has the child that leads to each node below, as far as that is known beforehand."""
        self.parent, self._member, self._plan, self._known_via = parent, member, plan, via
        self._turn, self._timetable = member.turn, member.timetable
        self._on_collected, self._on_sent = on_collected, on_sent
        self.up = Outbox(member.port, COLLECT, member.timetable.value_bits, self._sent)
        self.reports: Packed = {}
        """Of the nodes that have been heard of, with or without a reading."""
        self.via: dict[int, int] = {}
        """The neighbour that brought each."""
        self.acknowledged: bool | None = None
        """Whether the parent has answered; None if nothing was sent."""
        self._children: set[int] = set()
        self._parents: set[int] = set()
        """With `_children`, those whose last frame is still awaited."""
        self._down: dict[int, Outbox] = {}
        self._passed_down: set[int] = set()
        self._collected = self._returned = False

    def collect(self, children: Collection[int], may_rest: bool) -> None:
        """With `may_rest`, a node that has nothing to pass on sends nothing."""
        plan, turn = self._plan, self._turn
        self._children = set(children)
        self.up.owes_frame = self.up.says_when_done = not may_rest
        for window in plan.hear_children:
            turn.listen_in(window, COLLECT, window.peers or tuple(children), self._children)
        if self.parent is not None:
            for window in plan.send_up:
                turn.send_in(window, self.up, (self.parent,), plan.paces and plan.paces[0])
        if children:
            turn.at(plan.collect_by_us - 1, self._end_collection)
        else:
            self._end_collection()

    def take(self, origin: int, values: Sequence[float]) -> None:
        self.reports[origin] = values
        self.up.add(origin, values)

    def on_readings(self, frame: Frame) -> None:
        width = self._timetable.report_values
        self.up.round = max(self.up.round, frame.round + 1)
        for place, origin in enumerate(frame.labels):
            if origin not in self.reports and origin != self._member.address:
                self.via[origin] = frame.sender
                self.take(origin, frame.payload[place * width : (place + 1) * width])
        if not frame.pending and frame.sender in self._children:
            self._children.discard(frame.sender)
            self._turn.heard_last(frame.sender, self._plan.linger_us)
            if not self._children:
                self._once_in_order(self._end_collection)

    def _once_in_order(self, action: Callable[[], None]) -> None:
        """A last frame may have overtaken earlier ones."""
        if self._timetable.reorder_us:
            self._turn.at(self._turn.elapsed_us + self._timetable.reorder_us, action)
        else:
            action()

    def _sent(self, records: Packed, acknowledged: bool) -> None:
        self.acknowledged = acknowledged or bool(self.acknowledged)
        if self._on_sent:
            self._on_sent(self, records, acknowledged)

    def _end_collection(self) -> None:
        if not self._collected:
            self._collected = True
            self.up.complete()
            self._on_collected(self)

    def await_forecasts(self) -> None:
        if self.parent is None or not self._timetable.returned_values or self._parents or self._returned:
            return
        self._parents.add(self.parent)
        for window in self._plan.hear_parent:
            self._turn.listen_in(window, RETURN, (self.parent,), self._parents)
        self._turn.at(self._plan.return_by_us - 1, self._end_return)

    def hand_out(self, records: Sequence[Sequence[float]]) -> None:
        """At the root: each node's forecasts, by its address."""
        via = {**self._known_via, **self.via}
        # The largest branch has the furthest to go, so it is served first.
        sizes = Counter(via.values())
        for origin in (self._member.address, *sorted(via, key=lambda one: (-sizes[via[one]], via[one]))):
            self._pass_down(origin, records[origin], 0)
        self._end_return()

    def on_forecasts(self, frame: Frame) -> None:
        width = self._timetable.returned_values
        if frame.sender == self.parent:
            self.acknowledged = True
        for place, origin in enumerate(frame.labels):
            self._pass_down(origin, frame.payload[place * width : (place + 1) * width], frame.round + 1)
        if not frame.pending:
            self._stop_listening()
            self._once_in_order(self._end_return)

    def _pass_down(self, origin: int, anomalies: Sequence[float], round: int) -> None:
        if origin in self._passed_down:
            return
        self._passed_down.add(origin)
        if origin == self._member.address:
            self._member.reporter.answer(anomalies)
        elif (child := self.via.get(origin, self._known_via.get(origin))) is not None:
            outbox = self._down.get(child) or self._open_outbox(child)
            outbox.round = round
            outbox.add(origin, anomalies)

    def _open_outbox(self, child: int) -> Outbox:
        plan, outbox = self._plan, Outbox(self._member.port, RETURN, self._timetable.value_bits)
        group = next((group for group in plan.groups if child in group), (child,))
        self._down |= dict.fromkeys(group, outbox)
        for window in plan.send_down:
            if window.peers in (group, ()):
                self._turn.send_in(window, outbox, group, plan.paces and plan.paces[1])
        if self._returned:
            outbox.complete()
        return outbox

    def _stop_listening(self) -> None:
        self._parents.clear()
        self._turn.heard_last(self.parent, 0)

    def _end_return(self) -> None:
        if not self._returned:
            self._returned = True
            self._stop_listening()
            self._member.reporter.go_without()
            for outbox in self._down.values():
                outbox.complete()

    def listen_throughout(self) -> None:
        """Where that is free, so that late frames and detours are heard too."""
        if self._timetable.listens_for_free:
            self._turn.listen_in(self._plan.send_down[-1], COLLECT, None)
