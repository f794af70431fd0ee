"""Should sensor nodes forecast alone, forecast together, or send everything to a sink?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netsim.agents.base import Agent as Agent
    from netsim.agents.base import Node as Node
    from netsim.agents.filter import FilterAgent as FilterAgent
    from netsim.agents.rounds import RoundAgent as RoundAgent
    from netsim.agents.rounds import Rounds as Rounds
    from netsim.api.fitted import FittedModel as FittedModel
    from netsim.api.fitted import fit as fit
    from netsim.api.fitted import load_model as load_model
    from netsim.api.planning import PlanResult as PlanResult
    from netsim.api.planning import plan as plan
    from netsim.api.result import Result as Result
    from netsim.api.result import load_result as load_result
    from netsim.api.running import run as run
    from netsim.api.sweeping import SweepResult as SweepResult
    from netsim.api.sweeping import load_sweep as load_sweep
    from netsim.api.sweeping import sweep as sweep
    from netsim.frames import Frame as Frame
    from netsim.frames import Port as Port
    from predictors import InputError as InputError
    from scenarios import Scenario as Scenario
    from scenarios import load_scenario as load_scenario

    __version__: str

# Each name is imported on first use, so that `netsim --help` does not wait for NumPy.
_HOMES = {
    "Agent": "netsim.agents.base",
    "FilterAgent": "netsim.agents.filter",
    "FittedModel": "netsim.api.fitted",
    "Frame": "netsim.frames",
    "InputError": "predictors",
    "Node": "netsim.agents.base",
    "PlanResult": "netsim.api.planning",
    "Port": "netsim.frames",
    "Result": "netsim.api.result",
    "RoundAgent": "netsim.agents.rounds",
    "Rounds": "netsim.agents.rounds",
    "Scenario": "scenarios",
    "SweepResult": "netsim.api.sweeping",
    "fit": "netsim.api.fitted",
    "load_model": "netsim.api.fitted",
    "load_result": "netsim.api.result",
    "load_scenario": "scenarios",
    "load_sweep": "netsim.api.sweeping",
    "plan": "netsim.api.planning",
    "run": "netsim.api.running",
    "sweep": "netsim.api.sweeping",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("graph-netsim")
    if name not in _HOMES:
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*_HOMES, "__version__"])
