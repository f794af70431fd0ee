"""Choosing the window in which the nodes hand over their broadcasts under CSMA.

Every node listens through it, so it decides their energy. A short one loses more frames to collisions.
"""

from collections.abc import Callable
from dataclasses import replace

from netsim.deploy.nodes import schedule_for
from netsim.network.mac.registry import MACS
from netsim.world.world import World
from predictors import FitError
from scenarios.method_settings import MethodSettings

_SHARES = (1, 0.7, 0.5, 0.35, 0.25, 0.18, 0.125, 0.09, 0.06)
"""Of the window that keeps collisions to a few per cent."""
_TOLERATED_ERROR = 0.01


def window_is_open(world: World, settings: MethodSettings) -> bool:
    network = world.scenario.network
    is_built_in = settings.placement == "network" and not settings.agent
    exchanges = is_built_in and (settings.kind.shifts or bool(settings.kind.own_tracker))
    return exchanges and MACS[network.mac].contends and network.send_jitter_s is None and not network.round_s


def with_window(world: World, share: float) -> World:
    return world if share == 1 else replace(world, window_share=share)


def choose_window(world: World, error: Callable[[World], float]) -> float:
    """The least share that raises the validation error by under 1%, with every larger one doing so too."""
    try:
        most, chosen = (1 + _TOLERATED_ERROR) * error(world), 1.0
        for share in _SHARES[1:]:
            if not error(with_window(world, share)) <= most:
                break
            chosen = share
    except FitError:
        return 1.0
    return chosen


def window_note(world: World, share: float) -> str:
    return (
        f"Its CSMA window of {schedule_for(with_window(world, share)).window_us / 1e6:.2g} s is the shortest "
        "that raised the validation error by under 1%; network.send_jitter_s sets another."
    )
