"""The loop over a run's steps, which is the same whichever engine drives the nodes."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from netsim.network.channel.frame_log import FrameLog
from netsim.network.clocks import Timekeeping
from netsim.network.costs.ledger import Ledger
from netsim.scoring.recorder import Published, Recorder
from netsim.world.power import PowerSupply
from netsim.world.world import World
from predictors.arrays import Bools, Floats
from predictors.threads import one_blas_thread


class Nodes(Protocol):
    """All nodes of one simulation, with their radios."""

    def apply_faults(self, down: Bools, cut: Bools | None) -> None:
        """Switch nodes off or on, and cut or restore links."""

    def run_step(self, step: int, readings: Floats, log: FrameLog | None = None) -> Published: ...

    def keep_time(self) -> None:
        """Correct the clocks through the step just run, in time for the next."""

    def fates(self) -> tuple[float, float]:
        """The receptions so far, and the frames that failed to reach a node."""

    def post(self, ledger: Ledger) -> None:
        """Add all that has been counted so far to a ledger."""

    def post_state(self, ledger: Ledger) -> None:
        """Add what the nodes hold at the end, where `post` leaves that out."""


class Engine(Nodes, Protocol):
    """Nodes that one engine drives on one schedule."""

    clocks: Timekeeping


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Frames die young and without cycles, so frequent garbage collection mostly walks the agents in vain."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def simulate(
    world: World,
    start: Callable[[], Nodes],
    mains_powered: Sequence[int],
    first_step: int,
    recorder: Recorder,
    on_step: Callable[[], None],
) -> Ledger:
    replay = recorder.replay
    with _rare_collections(), one_blas_thread():
        nodes = start()
        power = PowerSupply(world, (nodes.post, recorder.post), mains_powered)
        for step in range(first_step, len(world.readings)):
            faults, readings = power.begin_step(step)
            nodes.apply_faults(power.down, faults.cut)
            log = replay.begin_step(step, power.down, faults) if replay else None
            recorder.record(step, nodes.run_step(step, readings, log), readings, power.down)
            nodes.keep_time()
            if replay:
                replay.end_step(step, power, nodes.fates)
            on_step()
        ledger = power.ledger()
        nodes.post_state(ledger)
    return ledger
