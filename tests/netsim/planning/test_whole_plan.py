"""One plan with all of its settings, on readings whose best forecast is known for each side.

Six nodes stand in a ring, and each has a shock of variance 1 at every step. Nodes 2, 4 and 5 also keep 0.8 of
their own last reading. Nodes 1 and 3 add twice the last reading of node 0, which is pure shock. Node 1 is its
neighbour. Node 3 is three hops away, which is further than a reading travels in the network within a step.
"""

import networkx as nx
import numpy as np
from pytest import approx

import netsim

TRAINING, IN_SAMPLE, STEPS = 600, 750, 1000
SCREENING, VALIDATION, TEST = (
    slice(TRAINING, TRAINING + 120),
    slice(TRAINING, IN_SAMPLE),
    slice(IN_SAMPLE, STEPS),
)
SIDES = ("alone", "network", "sink")
OWN, NEAR, FAR = np.diag([0, 0, 0.8, 0, 0.8, 0.8]), np.zeros((6, 6)), np.zeros((6, 6))
NEAR[1, 0] = FAR[3, 0] = 2
KNOWN = {"alone": OWN, "network": OWN + NEAR, "sink": OWN + NEAR + FAR}
"""The part of the process that each side can use."""
LEAST_ERROR = {"alone": np.sqrt((6 + 4 + 4) / 6), "network": np.sqrt((6 + 4) / 6), "sink": 1}
ANGLES = np.arange(6) * np.pi / 3
RING = {"graph": nx.cycle_graph(6), "positions": 10 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])}


def generate():
    readings = np.random.default_rng(0).normal(size=(STEPS, 6))
    for step in range(1, STEPS):
        readings[step] += KNOWN["sink"] @ readings[step - 1]
    return readings


READINGS = generate()


def error_of(weights, steps):
    """That of the forecast with these weights on the last readings."""
    errors = READINGS - np.roll(READINGS, 1, axis=0) @ weights.T
    return np.sqrt(np.mean(errors[steps] ** 2))


def near_the_best(side, steps):
    """A fitted model's error is from 1% below that of the true weights, by chance, to 4% above."""
    return approx(1.015 * error_of(KNOWN[side], steps), rel=0.025)


def test_a_whole_plan(done):
    """It is one test, so that the plan is made once however the tests are shared out."""
    plan = netsim.plan({"horizon": 1, "data": {"split": [0.6, 0.15, 0.25]}}, readings=READINGS, **RING)
    summary = plan.summary
    sides = {side: [one for one in summary["candidates"] if one["side"] == side] for side in SIDES}
    check_the_stacks(summary)
    check_the_models(sides)
    check_the_ways_to_save(sides)
    for side, own in sides.items():
        check_the_fronts(own)
        check_the_finalists(own, sides["alone"])
        check_the_tested_setting(side, own, summary["answer"]["contenders"][side])
    check_the_advice(summary)
    check_the_what_ifs(summary)
    check_runs_against_the_same_alone(summary, sides)
    for cost in ("energy", "lifetime"):
        marked = [cost in one["fronts"] for one in summary["candidates"]]
        assert list(plan.candidates[f"on_{cost}_front"]) == marked


def check_the_stacks(summary):
    """All reach across 20 m. The best of each kind goes on, and they rank as their radios' costs do."""
    spent_j = {one["name"]: one["active_energy_j"] for one in summary["stacks"]}
    rising = ["tdma", "csma", "tsch-dedicated", "lora-tdma", "lorawan", "lte-m", "nb-iot", "tsch-orchestra"]
    assert sorted(spent_j, key=lambda name: spent_j[name]["sink"]) == rising
    assert [name for name in rising if "network" not in spent_j[name]] == ["lorawan", "lte-m", "nb-iot"]
    assert {one["stack"] for one in summary["candidates"]} == {None, "tdma", "lorawan", "lte-m"}


def check_the_models(sides):
    """Some models of each side find all that the side can know, and none knows more."""
    errors = {
        side: {one["name"]: one["screening"]["rmse"] for one in own if one["stack"] in (None, "tdma")}
        for side, own in sides.items()
    }
    able = {
        "alone": ["direct AR", "recursive AR", "adaptive AR", "ARMA"],
        "network": ["sub-graph filter"],
        "sink": ["sub-graph filter"],
    }
    for side, names in able.items():
        assert len([name for name in errors[side] if "," not in name]) >= 6
        assert {name: errors[side][name] for name in names} == dict.fromkeys(
            names, near_the_best(side, SCREENING)
        )
        assert min(errors[side].values()) == near_the_best(side, SCREENING)
    assert errors["alone"]["last reading"] == approx(error_of(np.eye(6), SCREENING))
    # Coefficients of single edges are fitted to what the rest of the model leaves, so they find only a part.
    assert errors["network"]["per-edge GP-VAR"] < 0.95 * error_of(KNOWN["alone"], SCREENING)
    assert errors["sink"]["all-nodes GP-VAR"] < 0.95 * error_of(KNOWN["network"], SCREENING)


def check_the_ways_to_save(sides):
    def tried(side, key):
        return {one["method"][key] for one in sides[side] if key in one["method"]}

    assert {one["screening"]["frames"] for one in sides["alone"]} == {0}
    assert tried("sink", "batch") >= {2, 4, 8}
    for side in SIDES[1:]:
        assert {one["changes"].get("network.value_bits") for one in sides[side]} == {None, 16, 8}
        # Thresholds are multiples of the side's least error, to two digits.
        error = min(one["screening"]["rmse"] for one in sides[side] if "," not in one["name"])
        assert {float(f"{share * error:.2g}") for share in (0.5, 1)} <= tried(side, "send_threshold")
    # The network leads with one source, which a sink is given only because the network leads with it.
    [leader] = [one for one in sides["network"] if one["test"]]
    assert leader["method"]["sources"] == 1
    assert leader["name"] in [one["name"] for one in sides["sink"]]


def check_the_fronts(own):
    """A front has every point that no other beats, and no other point. Equal points count once.

    Every battery outlasts its shelf life, so the most accurate setting is the whole front of lifetime.
    """
    points = [(one["screening"]["rmse"], one["screening"]["active_energy_j"]) for one in own]
    unbeaten = {
        point
        for point in points
        if not any(other != point and other[0] <= point[0] and other[1] <= point[1] for other in points)
    }
    marked = [point for point, one in zip(points, own, strict=True) if "energy" in one["fronts"]]
    assert sorted(marked) == sorted(unbeaten)
    assert [one["screening"]["rmse"] for one in own if "lifetime" in one["fronts"]] == [min(points)[0]]


def check_the_finalists(own, alone):
    """They include the most accurate, and the cheapest unless nodes alone do better.

    They hold no way to save that saves under 5%, and nothing that is matched alone for half the energy.
    """

    def energy_j(one):
        return one["screening"]["active_energy_j"]

    def error(one):
        return one["screening"]["rmse"]

    def model(one):
        return one["name"].partition(",")[0]

    def saves(one):
        return bool(one["method"].keys() & {"send_threshold", "batch"}) or " source" in one["name"]

    def is_idle(one):
        plain_j = [
            energy_j(other)
            for other in own
            if (model(other), other["stack"]) == (model(one), one["stack"]) and not saves(other)
        ]
        return saves(one) and energy_j(one) >= 0.95 * min(plain_j)

    finalists, eligible = [one for one in own if one["validation"]], [one for one in own if not is_idle(one)]
    assert 2 <= len(finalists) <= 5
    assert [one["name"] for one in finalists if is_idle(one)] == []
    best, cheapest = min(eligible, key=error), min(eligible, key=energy_j)
    assert best in finalists
    assert min(map(energy_j, finalists)) == energy_j(cheapest) or error(cheapest) >= min(map(error, alone))
    for one in finalists:
        rivals = [other for other in alone if other["validation"] and error(other) <= error(one)]
        assert one is best or 2 * min(map(energy_j, rivals), default=np.inf) >= energy_j(one)


def check_the_tested_setting(side, own, contender):
    """It is within 1% of its side's best."""
    [tested] = [one for one in own if one["test"]]
    finals = [one["validation"] for one in own if one["validation"]]
    level = [one for one in finals if one["rmse"] <= 1.01 * min(other["rmse"] for other in finals)]
    assert tested["validation"] in level
    assert tested["validation"]["rmse"] == contender["validation_rmse"] == near_the_best(side, VALIDATION)
    assert tested["test"]["rmse"] == contender["rmse"] == near_the_best(side, TEST)
    assert tested["test"]["rmse"] == approx(LEAST_ERROR[side], rel=0.06)


def check_the_advice(summary):
    advice, answer = summary["advice"], summary["answer"]
    assert (summary["status"], summary["mac"], advice["side"]) == ("advised", "lorawan", "sink")
    assert summary["headline"].startswith("Send each reading over LoRaWAN, forecast on the server, and send")
    assert advice["brief"]["Close"].endswith("is as accurate, but is harder to build.")
    assert (advice["draws"], advice["draws_held"]) == (5, 5)
    [gateway] = [node["id"] for node in advice["nodes"] if node["role"] == "gateway"]
    assert {(node["parent"], node["spreading_factor"]) for node in advice["nodes"]} == {
        (None, None),
        (gateway, 7),
    }
    assert "measurably lower" not in summary["headline"]
    assert advice["test"]["rmse"] == near_the_best("sink", TEST)
    assert (answer["status"], answer["best"], answer["battery_matters"]) == ("decided", ["sink"], False)
    pairs = [("sink", "network"), ("sink", "alone"), ("network", "alone")]
    assert [(gap["lower"], gap["higher"]) for gap in answer["gaps"]] == pairs
    for gap in answer["gaps"]:
        assert 0 < gap["low"] < 1 - LEAST_ERROR[gap["lower"]] / LEAST_ERROR[gap["higher"]] < gap["high"]


def what_ifs_of(summary):
    return {(one["key"], one["value"]): one for one in summary["what_ifs"]}


def check_the_what_ifs(summary):
    """No condition outweighs the sink's lead, but LoRaWAN gives way where it drains or loses readings."""
    what_ifs, usual = what_ifs_of(summary), summary["advice"]["validation"]
    assert {key: (one["stack"], bool(one["reason"])) for key, one in what_ifs.items()} == {
        ("sensing.period_s", 600): ("lorawan", False),
        ("sensing.period_s", 60): ("tdma", True),
        ("network.loss", 0.1): ("lte-m", True),
        ("network.loss", 0.3): ("lte-m", True),
        ("sink.mains_powered", False): ("lorawan", False),
        ("forecasts_at", "sink"): ("lorawan", False),
    }
    assert {(one["side"], one["flips"]) for one in what_ifs.values()} == {("sink", False)}
    assert "batteries last 3." in what_ifs["sensing.period_s", 60]["reason"]
    under = {key: one["validation"] for key, one in what_ifs.items()}
    assert [one["rmse"] for one in under.values()] == [near_the_best("sink", VALIDATION)] * len(under)
    # The battery holds 27 kJ and loses 3% of that in a year, and the nRF52840 sleeps at 9.6 µW.
    often = under["sensing.period_s", 60]
    # The busiest node is the sink, which has mains power, and the other five share the rest about equally.
    active_j = (often["active_energy_j"] - often["busiest_active_energy_j"]) / 5
    drain_w = active_j / 60 + 9.6e-6 + 0.03 * 27_000 / (365.25 * 86_400)
    assert often["lifetime_days"] == approx(27_000 / drain_w / 86_400, rel=0.02)
    assert 2.5 * under["forecasts_at", "sink"]["frames"] < usual["frames"]
    assert 1.05 * under["network.loss", 0.1]["frames"] < under["network.loss", 0.3]["frames"]


def check_runs_against_the_same_alone(summary, sides):
    def check(figures, candidate, steps, overrides=None):
        share = steps.start / steps.stop
        split = [0.6, 0.15, 0.25] if steps is TEST else [share, 0, 1 - share]
        scenario = {"horizon": 1, "data": {"split": split}, "methods": {"m": candidate["method"]}}
        overrides = candidate["changes"] | (overrides or {})
        alone = netsim.run(scenario, overrides, readings=READINGS[: steps.stop], **RING).summary["methods"][
            "m"
        ]
        expected = {
            "rmse": alone["rmse"][0],
            "rnmse": alone["rnmse"][0],
            "busiest_active_energy_j": alone["busiest_node"]["active_energy_j"],
            "lifetime_days": alone["lifetime"]["first_death_days"],
        } | {key: alone["per_step"][key] for key in ("active_energy_j", "latency_s", "frames")}
        assert {key: figures[key] for key in expected} == approx(expected, rel=1e-9), candidate["name"]

    for own in sides.values():
        for one in own:
            if one["test"]:
                check(one["test"], one, TEST)
            if one["validation"]:
                check(one["validation"], one, VALIDATION)
    by_name = {(one["name"], one["stack"]): one for one in sides["sink"]}
    for key, value in [("network.loss", 0.3), ("sensing.period_s", 60)]:
        what_if = what_ifs_of(summary)[key, value]
        check(what_if["validation"], by_name[what_if["name"], what_if["stack"]], VALIDATION, {key: value})
