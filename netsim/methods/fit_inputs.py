"""What a fit is handed. It sees nothing else, and is shared under a digest of all of that."""

from dataclasses import replace
from typing import Any

import pandas as pd

from netsim.methods.resolved import Method
from netsim.network.channel.links import Links
from netsim.world.world import World
from scenarios.dataset import Dataset
from scenarios.schema import Scenario

_PLAIN = Scenario()


def fit_inputs(method: Method, simulates: bool = False) -> Method:
    """The method in a world without test steps or faults, and with defaults for what it does not meet.

    With `simulates`, it is for a choice that is made by simulating the method and counting its energy.
    """
    world, settings, scenario = method.world, method.settings, method.world.scenario
    simulates = simulates or settings.fit == "network"
    may_talk = method.on_nodes and (settings.talks_to_neighbours or settings.tracker is None)
    meets_radio = simulates or settings.loss_aware or (may_talk and method.searches_stepwise)
    meets_clock = simulates or (meets_radio and (world.can_collide or scenario.network.bursts is not None))
    kept: dict[str, Any] = {
        "horizon": scenario.horizon,
        "sensing": scenario.sensing.model_copy(update={"period_s": None, "survey_steps": None}),
    }
    if meets_radio or (scenario.sensing.fraction < 1 and not world.turns) or scenario.sensing.noise_std:
        kept["seed"] = scenario.seed
    if meets_radio:
        kept["network"] = scenario.network
    if meets_clock:
        kept["clock"] = scenario.clock
    if simulates:
        kept |= {"sink": scenario.sink, "energy": scenario.energy}
    has_period = simulates or (meets_clock and (scenario.clock.drift_ppm or scenario.network.bursts))
    own = World(
        _PLAIN.model_copy(update=kept),
        Dataset(world.in_sample[:0], world.node_ids if meets_radio else (), pd.RangeIndex(0)),
        world.in_sample,
        world.layout if meets_radio else None,
        world.links if meets_radio else Links(world.graph, _PLAIN.network, _PLAIN.seed),
        world.train,
        world.test_start,
        world.period_us if has_period else 0,
        samplers=world.samplers,
        turns=world.turns,
    )
    return replace(method, world=own, name="", window_share=method.window_share if meets_radio else 1.0)
