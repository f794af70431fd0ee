"""Nodes that each talk to a server, which is none of them: there is no tree to follow or to repair."""

from collections.abc import Sequence

from netsim.agents.base import Agent, Node
from netsim.agents.collection.delivery import ForecastCollector
from netsim.agents.collection.reporter import COLLECT, RETURN, Reporter
from netsim.agents.collection.sink import Sink
from netsim.agents.collection.timetable import Plan, Timetable
from netsim.frames import Frame, Port


class ClientAgent(Agent):
    """Calls the server only if it has something to say, or forecasts to fetch."""

    def __init__(self, node: Node, port: Port, timetable: Timetable, plan: Plan, reporter: Reporter) -> None:
        super().__init__(node, port)
        self._timetable, self._plan, self._reporter = timetable, plan, reporter
        self._awaited_step: int | None = None

    def on_step(self, step: int, reading: float | None) -> None:
        port, timetable = self.port, self._timetable
        self._awaited_step = None
        port.sleep()
        self._reporter.sample(step, reading)
        if (step + 1) % timetable.batch:
            self._reporter.go_without()
            return
        report = self._reporter.report()
        if timetable.returned_values:
            self._awaited_step = step
            port.listen(RETURN)
            port.set_timer(port.now_us() + self._plan.return_by_us, self._hang_up, step)
        if report or timetable.returned_values or timetable.roll_call:
            # Its own address stands for its way to the server.
            port.send(self.node.address, COLLECT, 0, report, on_done=self._sent)

    def _sent(self, acknowledged: bool) -> None:
        if not acknowledged:
            self._reporter.doubt()
            self._hang_up(self._awaited_step)

    def on_frame(self, frame: Frame) -> None:
        if frame.step == self._awaited_step:
            self._reporter.answer(frame.payload)
            self._hang_up(frame.step)

    def _hang_up(self, step: int | None) -> None:
        if step is not None and step == self._awaited_step:
            self._awaited_step = None
            self.port.sleep()
            self._reporter.go_without()

    def state_values(self) -> dict[str, int]:
        return self._reporter.state_values()


class ServerAgent:
    """Forecasts once all nodes have called or their time is up, and answers those that did."""

    def __init__(
        self, port: Port, nodes: int, timetable: Timetable, plan: Plan, sink: Sink | ForecastCollector
    ) -> None:
        self._port, self._nodes, self._timetable, self._plan, self._sink = port, nodes, timetable, plan, sink
        self._open_step: int | None = None
        self._reports: dict[int, Sequence[float]] = {}

    def on_step(self, step: int) -> None:
        if (step + 1) % self._timetable.batch:
            self._sink.go_without(step)
        else:
            self._open_step, self._reports = step, {}
            self._port.set_timer(self._port.now_us() + self._plan.collect_by_us, self._forecast, step)

    def on_frame(self, frame: Frame) -> None:
        if frame.step == self._open_step:
            self._reports[frame.sender] = frame.payload
            if len(self._reports) == self._nodes:
                self._forecast(frame.step)

    def _forecast(self, step: int) -> None:
        if step == self._open_step:
            self._open_step = None
            if records := self._sink.forecast(step, self._reports, False):
                for node in self._reports:
                    self._port.send(node, RETURN, 0, records[node])
