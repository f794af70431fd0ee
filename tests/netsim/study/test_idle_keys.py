"""Every key of a scenario changes the figures, or is refused, or is named in a note."""

import json
import re
from functools import cache

import networkx as nx
import numpy as np
import pytest

from netsim.study.prepare import prepare
from netsim.study.run import run_study
from predictors import InputError
from scenarios.loading import load_scenario
from scenarios.mistakes import nested, tables
from tests.netsim.support import dataset_of, wavy

POSITIONS = np.random.default_rng(0).uniform(0, 90, (8, 2))
# Growing readings give an unstable fit, on which `stable` has something to do.
READINGS = wavy(8, 64) + 1.09 ** np.arange(64)[:, None] * np.linspace(1, 2, 8)

M = "methods.NAME."
OTHER_VALUES = {
    "seed": 1, "horizon": 1, "engine": "array", "interval_level": 0.5,
    "forecasts_at": "sink", "graph.relays": False, "sensing.survey_steps": 16, "network.path_loss.draw": 1,
    "network.lora.gateway_height_m": 3,
    "graph.neighbours": 2, "graph.radius": 45, "graph.min_delivery": 0.99,
    "sensing.fraction": 0.3, "sensing.schedule": "round-robin", "sensing.nodes": ["n1"],
    "sensing.noise_std": 0.7, "sensing.history": "observed", "sensing.period_s": 100,
    "network.loss": 0.6, "network.mac": "tdma", "network.value_bits": 8, "network.retries": 0,
    "network.resends": 0, "network.delay_s": 0.01, "network.jitter_s": 0.01, "network.round_s": 0.0009,
    "network.send_jitter_s": 0.001, "network.radio": "lora", "network.tsch.schedule": "minimal",
    "network.tsch.slots": 11, "network.lora.spreading_factor": 9, "network.lora.duty_cycle": 1e-6,
    "network.lora.region": "US915", "network.cellular.kind": "nb-iot",
    "network.bursts.share": 0.5, "network.bursts.mean_s": 1e-3, "network.bursts.loss": 0.5,
    "network.path_loss.exponent": 3.3, "network.path_loss.reference_db": 45,
    "network.path_loss.shadowing_db": 9, "network.path_loss.fading_db": 8, "network.path_loss.margin_db": 10,
    "network.path_loss.antenna_height_m": 0.1, "network.environment": "forest", "energy.sensor_idle_w": 1e-3,
    "network.path_loss.transmit_dbm": -5, "network.path_loss.noise_dbm": -90,
    "clock.drift_ppm": 40, "clock.sync_s": 10, "clock.guard_s": 0.001, "clock.residual_ppm": 0.1,
    "energy.profile": "nrf52840", "energy.battery_j": 900, "energy.transmit_w": 1, "energy.receive_w": 1,
    "energy.listen_w": 1, "energy.sleep_w": 1e-3, "energy.sample_j": 1, "energy.flop_j": 1e-3,
    "energy.wake_s": 0.01, "energy.wake_j": 1e-3, "energy.self_discharge": 0.5,
    "sink.nodes": ["n5"], "sink.mains_powered": True, "sink.repair": False, "sink.standby": True,
    "faults.NAME.kind": "stuck", "faults.NAME.nodes": ["n2"], "faults.NAME.links": [["n0", "n1"]],
    "faults.NAME.share": 0.8, "faults.NAME.rate": 0.1, "faults.NAME.at": 9, "faults.NAME.duration": 3,
    "faults.NAME.size": 2,
    M + "enabled": False, M + "model": "var", M + "placement": "offline", M + "lags": 3, M + "hops": 3,
    M + "hops_per_lag": [1, 2], M + "ma": 2, M + "season": 8, M + "harmonics": 1, M + "multistep": "direct",
    M + "per_edge": True, M + "sources": 1,
    M + "per_node": True, M + "shrinkage": 5, M + "loss_aware": True, M + "fit": "network",
    M + "forgetting": 0.9, M + "basis": "power", M + "send_threshold": 2, M + "patience": 1,
    M + "batch": 2,
    M + "tracker": "iterative", M + "tracker_neighbours": 1, M + "tracker_rounds": 2, M + "gate": 0.5,
    M + "return_forecasts": False, M + "fallback": True, M + "estimator": "mse", M + "covariance": "tyler",
    M + "smooth_graph": 0.2, M + "smooth_time": 0.2, M + "stable": True, M + "penalty": 5, M + "rank": 2,
    M + "ignored_power": 0.1, M + "frequencies": 3, M + "bandwidth": 2, M + "step_size": 0.7,
    M + "agent": "netsim:FilterAgent", M + "options": {"psi": [[-0.1]]},
}  # fmt: skip
TESTED_ELSEWHERE = {"network.links", M + "code"}
"""One needs a file, and the other a compiler. The keys of [data] are refused where they are idle; see the
tests of loading."""

HARSH = {
    "horizon": 2,
    "graph": {"neighbours": 3},
    "sensing": {"fraction": 0.6},
    "network": {"loss": 0.3},
    "faults": {"NAME": {"kind": "crash", "share": 0.3, "at": 2, "duration": 12}},
}
GPVAR, SINK = {"lags": 2, "hops": 1, "tracker": "local"}, {"model": "gvarma", "lags": 2, "tracker": "exact"}
CONTEXTS = {
    "network": (GPVAR, {}),
    "sink": (SINK, {"network": {"loss": 0.4, "retries": 1, "resends": 1}}),
    "offline": (GPVAR | {"placement": "offline", "tracker": "exact"}, {}),
    "no radio": ({"model": "arma", "lags": 1, "ma": 1}, {}),
    "fitted in the network": (GPVAR | {"fit": "network"}, {}),
    "no hops": (GPVAR | {"hops": 0, "tracker": "none"}, {}),
    "iterative": (GPVAR | {"tracker": "iterative"}, {}),
    "complete readings": (GPVAR, {"sensing": {}}),
    "one step": (GPVAR, {"horizon": 1}),
    "own graph": (GPVAR, {}),
    "tsch": (GPVAR, {"network": {"mac": "tsch"}, "sensing": {"period_s": 60}}),
    "lorawan": (SINK, {"network": {"mac": "lorawan", "loss": 0.2}}),
    "cellular": (SINK, {"network": {"mac": "cellular", "loss": 0.6}}),
    "lora": (GPVAR, {"network": {"radio": "lora"}, "clock": {"drift_ppm": 1}}),
}
EVERY_KEY = ("network", "sink", "offline", "no radio")
"""The other contexts try only the keys that they bear on."""
SOME_KEYS = {
    "own graph": "graph.",
    "tsch": ("network.tsch", "clock."),
    "lorawan": ("network.lora", "network.re", "network.send", "clock.", "sink."),
    "cellular": ("network.cellular", "network.re", "clock.", "sink."),
    "lora": ("network.lora", "clock."),
    "complete readings": ("sensing.", M + "track"),
    "one step": M + "multistep",
}


def scenario_in(context, **overrides):
    method, settings = CONTEXTS[context]
    return load_scenario(HARSH | settings | {"methods": {"NAME": method}}, overrides)


@cache
def result(context, scenario_json):
    scenario = load_scenario(json.loads(scenario_json))
    data = dataset_of(nx.cycle_graph(8) if context == "own graph" else None, READINGS, POSITIONS)
    summary = run_study(prepare(scenario, data)).summary
    method = summary.methods["NAME"]
    return method.model_dump(exclude={"timing_s", "notes"}), " ".join([*summary.notes, *method.notes])


def test_every_key_has_another_value_to_try():
    keys = {
        prefix + key
        for prefix, table in tables()
        for key, field in table.model_fields.items()
        if prefix != "data." and not nested(field.annotation)
    }
    assert keys == OTHER_VALUES.keys() | TESTED_ELSEWHERE


@pytest.mark.parametrize(
    "context",
    [
        pytest.param(name, marks=pytest.mark.slow) if name in ("network", "sink") else name
        for name in CONTEXTS
    ],
)
@pytest.mark.filterwarnings("ignore::predictors.StabilityWarning")
def test_a_key_has_an_effect_or_a_note(context):
    base, idle = scenario_in(context), []
    figures, notes = result(context, base.model_dump_json(exclude_unset=True))
    for key, value in OTHER_VALUES.items():
        if context not in EVERY_KEY and not key.startswith(SOME_KEYS.get(context, M)):
            continue
        try:
            scenario = scenario_in(context, **{key: value})
            changed, notes = result(context, scenario.model_dump_json(exclude_unset=True))
        except InputError:
            continue
        # The engines are meant to agree.
        unchanged = changed == figures and scenario != base and key != "engine"
        if unchanged and not re.search(rf"{key.removeprefix(M)}\b[^:;]* no effect", notes):
            idle.append(key)
        if (
            "no effect, as" in notes
            and key.removeprefix(M) in notes.split("no effect, as")[0].split(". ")[-1]
        ):
            assert changed == figures, f"{key} is said to have no effect"
    assert not idle
