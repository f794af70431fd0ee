"""The physical world that a plan assumes where its scenario is silent, and the stacks that it leaves open."""

from typing import Any

import numpy as np

from scenarios.dataset import Dataset
from scenarios.environments import MARGIN_DB
from scenarios.regions import REGIONS
from scenarios.schema import Scenario
from scenarios.stacks import STACKS, Stack, stacks_with

Table = dict[str, Any]

_ENVIRONMENT, _DRIFT_PPM, _GATEWAY_HEIGHT_M = "open", 30.0, 6.0
_OUTDOORS = ("open", "urban")
"""Where a pole lifts a gateway clear of the ground. In a forest it would still be under the trees."""
_OF_ONE_RADIO = {
    "network": {"mac", "radio", "links", "round_s"},
    "energy": {"profile", "transmit_w", "receive_w", "listen_w", "wake_s", "wake_j"},
    "network.path_loss": {"transmit_dbm", "noise_dbm"},
}
_OF_A_PLACE = {"exponent", "reference_db"}


def scenario_table(scenario: Scenario, changes: Table) -> Table:
    """The keys that a scenario sets, without its methods, and with dotted `changes`. None removes a key."""
    table = scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"methods"})
    table["data"] = scenario.data.model_dump(mode="json", exclude_defaults=True)
    for key, value in changes.items():
        *parents, last = key.split(".")
        place = table
        for parent in parents:
            place = place.get(parent, {}) if value is None else place.setdefault(parent, {})
        if value is None:
            place.pop(last, None)
        else:
            place[last] = dict(value) if isinstance(value, dict) else value
    return {key: value for key, value in table.items() if value != {}}


def _has_own_figures(scenario: Scenario) -> bool:
    """Whether its path loss stands for itself, and does not just adjust that of a place."""
    network = scenario.network
    if network.path_loss is None:
        return False
    given = network.path_loss.model_fields_set
    return bool(given & _OF_A_PLACE) or not (given or network.environment)


def keys_of_one_radio(scenario: Scenario) -> list[str]:
    """Those of a scenario's keys that describe one MAC or one radio."""
    network = scenario.network
    sections = {"network": network, "energy": scenario.energy, "network.path_loss": network.path_loss}
    keys = [
        f"{name}.{key}"
        for name, section in sections.items()
        if section
        for key in sorted(_OF_ONE_RADIO[name] & section.model_fields_set)
    ]
    return keys + ["network.path_loss"] * _has_own_figures(scenario)


def open_stacks(scenario: Scenario) -> list[Stack]:
    """A key that describes one MAC or one radio keeps a plan to it."""
    network, own, keys = scenario.network, scenario.network.stack, keys_of_one_radio(scenario)
    if "network.mac" in keys:
        is_settled = not own.variant or getattr(network, own.variant[0])
        return (
            [own] if is_settled else [one for one in stacks_with(own.mac, own.radio.name) if one.is_compared]
        )
    return [one for one in STACKS.values() if one.is_compared and (one.radio == own.radio or not keys)]


def region_of(scenario: Scenario, dataset: Dataset) -> str | None:
    """LoRa's region: the scenario's, or else the nodes'. None if they stand in none that is simulated."""
    if (lora := scenario.network.lora) and "region" in lora.model_fields_set:
        return lora.region
    if dataset.positions is None or not dataset.geographic:
        return next(iter(REGIONS))
    latitude, longitude = np.median(dataset.positions[:, :2], axis=0)
    return next((name for name, region in REGIONS.items() if region.covers(latitude, longitude)), None)


def keys_without_radio(scenario: Scenario) -> Table:
    """For nodes that send nothing. They still sleep at the current of the chip that they would have."""
    stack = scenario.network.stack
    is_open = "profile" not in scenario.energy.model_fields_set and stack.radio.advised_profile
    return {"energy.profile": stack.radio.advised_profile} if is_open else {}


def keys_for(scenario: Scenario, dataset: Dataset, stack: Stack) -> Table:
    """The keys that turn a scenario into one on this stack, in a world where it could be built."""
    network = scenario.network
    keys: Table = {"network.mac": stack.mac} if stack == network.stack else stack.overrides
    if stack.is_star:
        keys |= dict.fromkeys(["graph.min_delivery", "sink.standby"])
    if stack.has_server:
        keys |= dict.fromkeys(
            ["network.environment", "network.path_loss", "sink.nodes", "sink.mains_powered"]
        )
    if not stack.radio.has_duty_cycle:
        keys["network.lora"] = None
    return keys | assumed_keys(scenario, dataset, stack)


def assumed_keys(scenario: Scenario, dataset: Dataset, stack: Stack) -> Table:
    """The physical defaults that a scenario does not replace. The ideal MAC gets none."""
    given, keys = (
        scenario_table(scenario, {}),
        _physical(scenario, dataset, stack) if stack.is_physical else {},
    )
    return {key: value for key, value in keys.items() if not _is_in(given, key)}


def _is_in(table: Table, key: str) -> bool:
    first, _, rest = key.partition(".")
    return first in table and (not rest or _is_in(table[first], rest))


def _physical(scenario: Scenario, dataset: Dataset, stack: Stack) -> Table:
    network, keys = scenario.network, Table()
    if stack.radio.advised_profile:
        keys["energy.profile"] = stack.radio.advised_profile
    if stack.keeps_time != "itself":
        keys["clock.drift_ppm"] = _DRIFT_PPM
    if not stack.is_star:
        keys["sink.mains_powered"] = True
    if stack.radio.has_duty_cycle and (region := region_of(scenario, dataset)):
        keys["network.lora.region"] = region
    if stack.has_server or network.links or dataset.positions is None:
        return keys
    if _has_own_figures(scenario):
        return keys | {"network.path_loss.margin_db": MARGIN_DB}
    keys["network.environment"] = _ENVIRONMENT
    if stack.is_star and (network.environment or _ENVIRONMENT) in _OUTDOORS:
        keys["network.lora.gateway_height_m"] = _GATEWAY_HEIGHT_M
    return keys
