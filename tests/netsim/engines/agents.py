"""Agents as a user might write them."""

import netsim


class Gossip(netsim.RoundAgent):
    """Its forecasts depend on the order of the frames and on its clock, and some nodes stop early."""

    broadcast_values = 2

    def program(self, step, reading):
        heard = yield "first", None if (step + self.node.address) % 3 == 0 else reading
        total = sum(place * value for place, value in enumerate(heard.values()))
        if self.node.address % 4:
            pairs = yield "second", (total, step)
            total += sum(first for first, _ in pairs.values())
        self.port.publish([total + self.port.now_us() % 1000] * self.node.horizon)


class Stray(netsim.RoundAgent):
    """In one late step, one node does something beside its rounds."""

    def __init__(self, node, port, deed):
        super().__init__(node, port)
        self.deed = deed
        if deed == "listen at boot":
            port.listen("own")

    def program(self, step, reading):
        strays = (step, self.node.address) == (40, 1)
        heard = yield "other" if strays and self.deed == "phase" else "own", reading
        if strays and self.deed == "broadcast":
            self.port.broadcast("own", 1, 7.0)
        if strays and self.deed == "timer":
            self.port.set_timer(self.port.now_us() + 5, lambda _: self.port.count_flops("own", 9))
        if strays and self.deed == "listen":
            self.port.listen("own")
        if strays and self.deed == "bare yield":
            yield
        for _ in range(10_000 if strays and self.deed == "overrun" else 1):
            heard |= yield "own", 1.0
        self.port.publish([sum(heard.values()) + self.port.step] * self.node.horizon)


class Hearing(netsim.Agent):
    """It has only the method that frames which arrived together once went to."""

    def on_step(self, step, reading):
        self.port.listen("own")
        self.port.broadcast("own", 0, 1.0)

    def on_broadcasts(self, step, phase, round, values):
        self.port.count_flops("own", len(values))
        super().on_broadcasts(step, phase, round, values)
