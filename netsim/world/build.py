"""From a scenario to the world that it describes."""

import warnings
from dataclasses import replace

import numpy as np

from netsim.network.channel.links import Links
from netsim.network.phy import microseconds
from netsim.wording import counted
from netsim.world.faults import find_nodes, resolve_fault
from netsim.world.links import build_links, edges_without_radio
from netsim.world.margins import thin_links
from netsim.world.sensors import sampler_count
from netsim.world.world import TRAINING_SHARE, World
from predictors import GPVAR, InputError, StabilityWarning
from predictors.arrays import Ints
from predictors.graphs.geometry import Layout
from predictors.limits import require_dense
from predictors.trackers.base import innovation_covariance
from predictors.trackers.greedy import greedy_nodes
from predictors.turns import Turns, turns_in
from scenarios.dataset import Dataset
from scenarios.messages import flag
from scenarios.schema import Scenario, SensingSettings

_DEFAULT_PERIOD_S = 3600.0
_SHORTEST_SURVEY, _LONGEST_CYCLE = 16, 24


def build_world(scenario: Scenario, dataset: Dataset) -> World:
    """Build the graph, the links and the faults, and refuse whatever cannot be run."""
    steps = len(dataset.readings)
    train, test_start = split_steps(scenario, steps)
    notes = list(dataset.notes)
    if logged := _logged_turns(scenario, dataset, notes):
        (survey, turns), given = logged, scenario.sensing.model_dump(exclude_unset=True)
        sensing = SensingSettings.model_validate(
            given | {"schedule": "staggered", "fraction": 1 / turns.steps}
        )
        scenario = scenario.model_copy(update={"sensing": sensing})
        train, test_start = int(TRAINING_SHARE * survey), survey
        notes.append(
            f"After a survey of {survey:,} steps, each node sampled once in {turns.steps} steps. The methods "
            "learn from the survey, and are scored on the readings that were taken after it. Those come when "
            "a node's last reading is oldest, so the errors at other times are lower."
        )
    layout = None if dataset.positions is None else Layout(dataset.positions, dataset.geographic)
    links = build_links(scenario, dataset, layout, notes)
    period_s = scenario.sensing.period_s or dataset.period_s
    if period_s is None:
        notes.append("The readings have no clock, so a step is taken as an hour; see sensing.period_s.")
    if scenario.energy.profile == "first-order" and layout is None:
        raise InputError(
            "The first-order energy model needs distances", f"give {flag('nodes')} or another energy.profile"
        )
    period_us = max(1, microseconds(period_s or _DEFAULT_PERIOD_S))
    if np.isnan(np.fmax.reduce(dataset.readings[test_start:], axis=None)):
        raise InputError(
            f"No reading falls in the test steps, {test_start} to {steps - 1}", "change data.split"
        )
    notes += [
        f"faults.{name} starts after the last of the {steps - test_start} test steps, so it never strikes."
        for name, fault in scenario.faults.items()
        if test_start + fault.at >= steps
    ]
    notes += [*_missing_links(links, dataset), *_thin_margins(links, dataset)]
    world = World(scenario, dataset, dataset.readings, layout, links, train, test_start, period_us, notes)
    needs_sinks = scenario.sink.nodes or any(fault.kind == "sink" for fault in scenario.faults.values())
    sinks = world.tree.sinks if needs_sinks else np.zeros(0, dtype=np.int64)
    faults = [
        resolve_fault(name, fault, links, dataset.node_ids, sinks) for name, fault in scenario.faults.items()
    ]
    world = replace(world, faults=faults, samplers=_fixed_samplers(world))
    return replace(world, turns=logged[1], survey_is_logged=True) if logged else world.with_turns_settled()


def _logged_turns(scenario: Scenario, dataset: Dataset, notes: list[str]) -> tuple[int, Turns] | None:
    """The length of the survey and the turns after it, if the readings were taken in turns."""
    sensing, place = scenario.sensing, scenario.data.source_name
    is_asked = sensing.schedule == "staggered"
    if not is_asked and (sensing.says_who_samples or "split" in scenario.data.model_fields_set):
        return None
    if not (found := turns_in(dataset.readings, {*range(2, _LONGEST_CYCLE + 1), max(sensing.turn_steps, 2)})):
        return None
    survey, turns = found
    if sensing.turn_steps not in (1, turns.steps):
        raise InputError(
            f"each node samples once in {turns.steps} steps, and not once in {sensing.turn_steps}",
            "leave sensing.fraction out",
            place=place,
        )
    if survey >= _SHORTEST_SURVEY + scenario.horizon:
        return found
    cause = f"nodes take turns from step {survey:,} on, so the readings do not show how they move together"
    cure = "log that begins with a survey, in which every node samples at every step"
    if is_asked:
        raise InputError(f"the {cause}", f"give a {cure}", place=place)
    notes.append(f"The {cause}. Better forecasts need a {cure}.")
    return None


def split_steps(scenario: Scenario, steps: int) -> tuple[int, int]:
    """The first validation step and the first test step."""
    train, validate, _ = scenario.data.split
    # The nudge keeps 0.35 + 0.15 from falling a hair short of a half.
    train_steps, in_sample = (int(steps * share + 1e-9) for share in (train, train + validate))
    if not scenario.horizon < in_sample < steps:
        raise InputError(
            f"too few samples for a horizon of {scenario.horizon}. The split leaves {in_sample} in-sample "
            f"and {steps - in_sample} to test on",
            "give more readings, or change horizon or data.split",
            place=scenario.data.source_name,
        )
    return train_steps, in_sample


def _missing_links(links: Links, dataset: Dataset) -> list[str]:
    if not links.graph.edges:
        return ["The graph has no edges, so every node is on its own."]
    useless = edges_without_radio(links)
    if not useless.size:
        return []
    first, second = (dataset.node_ids[int(ends[useless[0]])] for ends in (links.sources, links.targets))
    return [
        f"{len(useless):,} of the model's {links.graph.edges:,} edges, such as {first} – {second}, have no "
        "radio link (under 10% delivery one way or both), and their frames are lost. graph.min_delivery "
        "builds the graph from good links only."
    ]


def _fixed_samplers(world: World) -> Ints | None:
    sensing = world.scenario.sensing
    if sensing.nodes:
        return np.unique(find_nodes("sensing.nodes", sensing.nodes, world.node_ids))
    if sensing.schedule != "greedy" or sensing.fraction == 1:
        return None
    require_dense("Greedy sampling", world.nodes, 'use sensing.schedule = "random" or "round-robin"')
    # One plain model picks for all, so that every method meets the same sampling.
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        model = GPVAR(lags=2, hops=2).fit(world.log, world.graph)
    covariance = innovation_covariance(model.innovations(model.anomalies(world.log)), sensing.noise_std)
    return greedy_nodes(covariance, sampler_count(sensing.fraction, world.nodes), sensing.noise_std)


def _thin_margins(links: Links, dataset: Dataset) -> list[str]:
    path_loss, thin = links.settings.path_loss, thin_links(links)
    if not (path_loss and thin.size):
        return []
    first, second = (dataset.node_ids[int(ends[thin[0]])] for ends in (links.sources, links.targets))
    return [
        f"To stay connected, the network relies on {counted(len(thin), 'link')} "
        f"with less than the planned margin of {path_loss.margin_db:g} dB. The weakest is "
        + (f"that of {first}." if links.gateways else f"{first} – {second}.")
    ]
