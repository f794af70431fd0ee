"""Steps in which each round of broadcasts is one event.

Each agent's program runs to its next round. The compiled round then settles what all their frames do, and
each program is resumed with what it has heard, at the time when it would have finished listening.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, repeat
from types import NoneType
from typing import Any, cast

import numpy as np

from netsim.agents.forwarding import Forwarder
from netsim.agents.rounds import Labelled, RoundProgram, Say, round_program
from netsim.engines.choice import NeedsFramesError
from netsim.engines.event.port import NodePort
from netsim.frames import MAX_PAYLOAD_BYTES, Frame, Program, payload_bytes
from netsim.network.channel.medium import Medium
from netsim.network.channel.transceiver import NEVER
from netsim.network.costs.waking import LONG_AGO
from netsim.network.mac.radio import Radio
from netsim.network.mac.registry import MAC_PROGRAMS
from netsim.network.mac.tdma import TdmaRadio
from netsim.network.rounds.planned import PlannedRounds
from netsim.network.rounds.round import Edges
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel
from predictors.records import Ragged
from predictors.rounding import round_values

_SINGLE_VALUES = {float, np.float64, NoneType}

Resume = Callable[[Any], Say | None]


def program_of(agent: Program) -> RoundProgram | None:
    return agent.round_program() if isinstance(agent, Forwarder) else round_program(agent)


def has_compiled_rounds(medium: Medium) -> bool:
    """Whether each broadcast is one frame, which is used as it ends, in a round that is long enough."""
    links, traffic = medium.links, medium.schedule.traffic
    largest = max([traffic.broadcast_bytes, *traffic.larger_bytes.values()])
    is_usual = not (
        links.slack_us or links.settings.round_s or traffic.unicast or largest > MAX_PAYLOAD_BYTES
    )
    return is_usual and not medium.trace and MAC_PROGRAMS[links.stack.mac].rounds is not None


class Lockstep:
    """Runs the programs of all nodes. Their rounds take `busy_us` of a step, as far as that is known."""

    def __init__(
        self,
        world: World,
        medium: Medium,
        ports: Sequence[NodePort],
        programs: list[RoundProgram],
        busy_us: int,
    ) -> None:
        rounds = MAC_PROGRAMS[world.stack.mac].rounds
        assert rounds
        self.programs, self._medium, self._ports, self._busy_us = programs, medium, ports, busy_us
        self._rounds, self._radios = rounds(medium), cast("list[Radio]", medium.radios)
        self._bits, self._full_scale = world.scenario.network.value_bits, world.full_scale
        self._speaks = np.array([program.speaks for program in programs])
        self._wanted = self._by_hop([one.sources for one in programs])
        in_turns = [one.in_turns for one in programs if one.in_turns]
        self._wanted_in_turns = {
            phase: [*map(self._by_hop, zip(*(own.sources for own in in_turns), strict=True))]
            for phase in {own.phase for own in in_turns}
        }
        self._has_the_radios = True

    def _by_hop(self, sources: Sequence[Sequence[Iterable[int] | None]]) -> list[Bools]:
        """From each node's sources in each hop, the edges that are wanted in each hop."""
        return [*map(self._wanting, zip(*sources, strict=True))]

    def _wanting(self, sources: Sequence[Iterable[int] | None]) -> Bools:
        graph = self._medium.links.graph
        lists = (graph.neighbours(node) if own is None else list(own) for node, own in enumerate(sources))
        return self._rounds.wanting(Ragged.of([np.array(own, dtype=np.int64) for own in lists]))

    def takes_step(self, down: Bools) -> bool:
        """Whether it can run the step that begins now. If not, the radios go on from where it left them."""
        medium, off_since_us = self._medium, self._rounds.off_since_us
        is_quiet = medium.scheduler.idle and {radio.awake_since for radio in self._radios} == {NEVER}
        takes = is_quiet and medium.clocks_agree(down) and medium.fits_the_step(self._busy_us)
        if self._has_the_radios:
            off_since_us[down] = LONG_AGO
        if takes and not self._has_the_radios:
            off_since_us[:] = [radio.meter.off_since_us for radio in self._radios]
        elif self._has_the_radios and not takes:
            for radio, time_us in zip(self._radios, off_since_us.tolist(), strict=True):
                radio.meter.off_since_us = time_us
        self._has_the_radios = takes
        return takes

    def run_step(self, step: int, readings: Floats, down: Bools) -> None:
        """Raises `NeedsFramesError` if an agent uses its radio or its timers beside its rounds."""
        medium, listens = self._medium, self._direct_listens()
        for port in self._ports:
            port.step = step
        taken = np.where(np.isnan(readings), None, readings).tolist()  # type: ignore[call-overload]
        resumes: list[Resume] = [
            _finished if is_down else program.start(step, reading).send
            for program, reading, is_down in zip(self.programs, taken, down.tolist(), strict=True)
        ]
        says = self._resume(resumes, repeat(None), self._rounds.opens_us(0))
        numbers: dict[str, int] = {}
        elapsed_us = hop = 0
        while any(says):
            phase, payloads, listening = _split(says)
            numbers[phase] = number = numbers.get(phase, -1) + 1
            if not hop:
                in_turns = self._wanted_in_turns.get(phase)
                wanted = in_turns[step % len(in_turns)] if in_turns else self._wanted
            sent, sizes = self._put_on_air(phase, number, payloads, elapsed_us)
            self._rounds.run(phase, number, elapsed_us, sizes, listening, down, wanted[hop])
            elapsed_us += self._rounds.schedule_of(phase).round_us
            if not medium.fits_the_step(elapsed_us):
                raise NeedsFramesError
            says = self._resume(resumes, self._heard(sent, elapsed_us), self._rounds.finish_us)
            hop = (hop + 1) % len(self._wanted)
        medium.scheduler.now = medium.step_start_us
        if not medium.scheduler.idle or self._direct_listens() != listens:
            raise NeedsFramesError

    def _direct_listens(self) -> int:
        return sum(map(sum, self._medium.counters.rounds.values()))

    def _resume(self, resumes: list[Resume], heard: Iterable[Any], times_us: Ints) -> list[Say | None]:
        """What each program says next. This is the loop in which a simulation spends its time."""
        scheduler, says = self._medium.scheduler, []
        # Each turn of the loop also sets the clock that the program sees.
        for resume, own, scheduler.now in zip(resumes, heard, times_us.tolist()):  # noqa: B905
            try:
                says.append(resume(own))
            except StopIteration:
                says.append(None)
        if not all(says):
            resumes[:] = [resume if say else _finished for resume, say in zip(resumes, says, strict=True)]
        return says

    def _put_on_air(
        self, phase: str, number: int, payloads: Sequence[Any], elapsed_us: int
    ) -> tuple[Any, Ints]:
        """What each node's listeners get from it, and its bytes on air."""
        overhead, kinds = self._medium.links.phy.overhead_bytes, set(map(type, payloads))
        speaking = self._speaks & [one is not None for one in payloads] if NoneType in kinds else self._speaks
        is_relayed, is_labelled = len(self._wanted) > 1, phase in self.programs[0].labelled_phases
        sizes = speaking * (overhead + payload_bytes(1, self._bits))
        if kinds <= _SINGLE_VALUES and not is_labelled:
            sent = round_values(np.array(payloads, dtype=float), self._bits, self._full_scale).tolist()
            if is_relayed:
                sent = [
                    Frame(node, self._medium.step, phase, number, value) for node, value in enumerate(sent)
                ]
        else:
            sent = [None] * len(payloads)
            for node in np.flatnonzero(speaking).tolist():
                payload = payloads[node] if isinstance(payloads[node], Labelled) else (payloads[node],)
                frame = Frame(node, self._medium.step, phase, number, *payload)
                frame, size = self._ports[node].on_air(frame, self._bits, True)
                own = Labelled(frame.payload, frame.labels) if is_labelled else frame.payload
                sent[node], sizes[node] = frame if is_relayed else own, overhead + size
        if self._medium.schedule.duty_share < 1:
            self._keep_to_duty(phase, sizes, elapsed_us)
        return np.fromiter(sent if is_relayed else enumerate(sent), object, len(sent)), sizes

    def _keep_to_duty(self, phase: str, sizes: Ints, elapsed_us: int) -> None:
        starts_us = cast(PlannedRounds, self._rounds).starts_us(self._rounds.opens_us(elapsed_us)).tolist()
        airtimes_us = self._medium.links.phy.airtimes_us[sizes].tolist()
        for node in np.flatnonzero(sizes).tolist():
            sizes[node] *= cast(TdmaRadio, self._radios[node]).may_send(
                phase, starts_us[node], airtimes_us[node]
            )

    def _heard(self, sent: Any, elapsed_us: int) -> Iterable[Any]:
        """For each node, the payloads by sender; for a relay, the frames."""
        rounds = self._rounds
        senders, counts = _in_order_of_arrival(rounds.edges, rounds.arrived, rounds.ends_us)
        runs = map(islice, repeat(iter(sent[senders].tolist())), counts.tolist())
        if len(self._wanted) == 1:
            return map(dict, runs)
        times_us = repeat(rounds.ends_us.tolist()), rounds.opens_us(elapsed_us).tolist()
        return map(self._as_they_come, map(list, runs), *times_us)

    def _as_they_come(self, frames: list[Frame], ends_us: list[int], closes_us: int) -> Iterator[Frame]:
        for frame in frames:
            self._medium.scheduler.now = ends_us[frame.sender]
            yield frame
        self._medium.scheduler.now = closes_us


def _finished(heard: Any) -> None:
    """Stands for the program of a node that is down, or has had its last round."""


def _split(says: list[Any]) -> tuple[str, Sequence[Any], Bools]:
    """The one phase of a round, each node's payload, and which nodes take part."""
    listening = np.ones(len(says), dtype=bool)
    try:
        if not all(says):
            listening, silence = np.array([*map(bool, says)]), (next(filter(None, says))[0], None)
            says = [say or silence for say in says]
        phases, payloads = zip(*says, strict=True)
        [phase] = set(phases)
    except (TypeError, ValueError):
        raise NeedsFramesError from None
    return phase, payloads, listening


@kernel
def _in_order_of_arrival(edges: Edges, arrived: Bools, ends_us: Ints) -> tuple[Ints, Ints]:
    """The senders that the nodes have heard, node after node, and how many each has."""
    senders, counts, filled = np.empty(len(arrived), np.int64), np.zeros(len(ends_us), np.int64), 0
    for node in range(len(ends_us)):
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            if arrived[edge]:
                sender, place = edges.senders[edge], filled
                while place > filled - counts[node] and ends_us[senders[place - 1]] > ends_us[sender]:
                    senders[place], place = senders[place - 1], place - 1
                senders[place], filled = sender, filled + 1
                counts[node] += 1
    return senders[:filled], counts
