"""An in-network GP-VAR as it is handed to the nodes. Both engines run this one record."""

from dataclasses import dataclass

from netsim.agents.forecast.shifting import Exchange
from predictors.arrays import Floats
from predictors.baseline import Baseline
from predictors.trackers.iterative import Precision
from predictors.trackers.local import Blocks


@dataclass(frozen=True, eq=False)
class Firmware:
    baseline: Baseline
    memory: int
    exchange: Exchange
    weights: Floats
    """(node or 1, target, feature)."""
    blocks: Blocks | None = None
    """Present if a tracking round is run."""
    precision: Precision | None = None
    gates: Floats | None = None

    @property
    def rounds(self) -> int:
        """In each step."""
        tracking = 0 if self.blocks is None else 1 + len(self.precision.schedule if self.precision else ())
        return tracking + self.exchange.passes * len(self.exchange.rules)
