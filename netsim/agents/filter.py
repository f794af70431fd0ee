"""The paper's time-vertex ARMA filter, run by the nodes."""

from collections.abc import Sequence
from operator import mul

from netsim.agents.base import Node
from netsim.agents.forecast.shifting import next_term
from netsim.agents.rounds import RoundAgent, Rounds
from netsim.frames import Port
from predictors import TimeVertexFilter
from predictors.graphs.shifts import recurrences


class FilterAgent(RoundAgent):
    """Filters the readings, less their mean, and publishes the output as its estimate of the present.

    y_t = Σ φ[k][q] S^k x_{t−q} − Σ ψ[l][p − 1] S^l y_{t−p}. The input and the last output are shifted
    together, so a step takes max(K, L) rounds. Its forecast is that the output persists.
    """

    broadcast_values = 2

    def __init__(
        self, node: Node, port: Port, psi: Sequence[Sequence[float]], phi: Sequence[Sequence[float]]
    ) -> None:
        super().__init__(node, port)
        checked = TimeVertexFilter(psi, phi)
        # Flat, newest lag first, like the shifts that they weigh.
        self._psi, self._phi = checked.psi.T.ravel().tolist(), checked.phi.T.ravel().tolist()
        self._output_powers, self._input_powers = len(checked.psi), len(checked.phi)
        self._outputs, self._inputs = [0.0] * len(self._psi), [0.0] * len(self._phi)
        hops = max(self._output_powers, self._input_powers) - 1
        self._rules = recurrences("power", hops)
        self._held = [dict.fromkeys(node.neighbours, (0.0, 0.0)) for _ in range(hops)]
        self._input = self._output = 0.0

    def program(self, step: int, reading: float | None) -> Rounds[None]:
        if reading is not None:
            self._input = reading - self.node.mean
        inputs, outputs = [self._input], [self._output]
        for rule, held in zip(self._rules, self._held, strict=True):
            held.update((yield "filter", (inputs[-1], outputs[-1])))
            for place, powers in enumerate((inputs, outputs)):
                around = [pair[place] for pair in held.values()]
                powers.append(next_term(rule, self.node.couplings, sum(self.node.couplings), around, powers))
        self._inputs = (inputs[: self._input_powers] + self._inputs)[: len(self._phi)]
        self._outputs = (outputs[: self._output_powers] + self._outputs)[: len(self._psi)]
        self._output = sum(map(mul, self._phi, self._inputs)) - sum(map(mul, self._psi, self._outputs))
        self.port.count_flops("filter", 6 * sum(map(len, self._held)) + 2 * (len(self._phi) + len(self._psi)))
        estimate = self._output + self.node.mean
        self.port.publish([estimate] * self.node.horizon, estimate)

    def state_values(self) -> dict[str, int]:
        return {"filter": 2 * (sum(map(len, self._held)) + len(self._phi) + len(self._psi))}
