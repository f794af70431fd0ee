"""The experiments of `netsim reproduce`. A new one is a file with `run(runner)` and a line in `EXPERIMENTS`.

Each file is imported when it is run, so that `netsim --help` can list the names without waiting for NumPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from netsim.experiments.findings import Findings
    from netsim.experiments.runner import ExperimentRunner

PUBLIC_DATA = ("molene", "noaa", "dog", "epidemic")
WEATHER_DATA = ("molene", "noaa")


@dataclass(frozen=True)
class Experiment:
    """An entry in the list of experiments: its module and a line on what it shows."""

    module: str
    about: str
    datasets: tuple[str, ...] = ()
    """The public data sets that it reads."""

    @property
    def run(self) -> "Callable[[ExperimentRunner], Findings]":
        return cast("Callable[[ExperimentRunner], Findings]", import_module(f"{__name__}.{self.module}").run)


EXPERIMENTS = {
    "horizon": Experiment("horizon", "error against steps ahead, for all models and rivals", PUBLIC_DATA),
    "in-sample": Experiment("in_sample", "error against the share of in-sample data", ("molene",)),
    "low-rank": Experiment("low_rank", "speed-up against loss for low-rank G-VARMA", PUBLIC_DATA),
    "tracking": Experiment("tracking", "error against the number of sampled nodes", WEATHER_DATA),
    "stationarity": Experiment("stationarity", "how jointly stationary each data set is", PUBLIC_DATA),
    "in-network": Experiment("in_network", "one broadcast a step against the central model", PUBLIC_DATA),
    "loss": Experiment("loss", "error against frame loss", PUBLIC_DATA),
    "radio-saving": Experiment(
        "radio_saving", "send-on-delta, dual prediction, batches and narrow values", PUBLIC_DATA
    ),
    "macs": Experiment("macs", "the network and the sink, each at its best, under each MAC", ("molene",)),
    "stacks": Experiment("stacks", "the three sides on TSCH, LoRa and the other stacks, at three periods"),
    "turns": Experiment(
        "turns",
        "error against battery life when the nodes sample in turns",
        (*PUBLIC_DATA, "beijing", "cook-farm"),
    ),
    "adaptation": Experiment("adaptation", "online against frozen coefficients"),
    "faults": Experiment("faults", "dead nodes, a partition and the loss of the sink", ("molene",)),
    "complexity": Experiment("complexity", "counted costs against nodes, edges and hops"),
}
