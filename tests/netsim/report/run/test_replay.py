import re
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netsim
from netsim.network.costs.ledger import OUTCOMES
from netsim.report.plotting import method_colours
from netsim.scoring import replay
from netsim.study.run import Options, run_study
from tests.netsim.browser import in_chromium
from tests.netsim.logger import IDS, scenario, weather
from tests.netsim.support import GPVAR, SINK, dataset_of, node_errors, wavy, world_of

BOTH = {"m": GPVAR, "sink": SINK}
PROBE = """
  const step = get("replay-step"), count = (query) => page.querySelectorAll(query).length;
  const moving = () => page.querySelector(".in-flight:last-child").getAttribute("d");
  const seen = { nodes: get("replay-nodes").textContent, dead: count("#replay-map .dead") };
  seen.fates = get("replay-fates").textContent;
  choose("replay-time", 20, "input");
  seen.early = moving();
  choose("replay-time", 60, "input");
  seen.later = moving();
  choose("replay-method", 1, "change");
  choose("replay-step", 0, "change");
  Object.assign(seen, { tree: get("replay-tree").getAttribute("d"), deadAtFirst: count("#replay-map .dead")
  }); choose("step", 15, "input");
  return { ...seen, crosses: get("dead").getAttribute("d"), images: page.images.length };
"""


def watched(world):
    return run_study(world, Options(keep_forecasts=True, replay=True))


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
def test_watching_changes_nothing_and_sees_what_the_ledger_counts(mac):
    data = dataset_of(nx.cycle_graph(6), wavy(6, 40))
    faults = {"f": {"kind": "crash", "nodes": ["n2"], "at": 3, "duration": 4}}
    settings = {"horizon": 1, "data": {"split": [0.6, 0.15, 0.25]}, "network": {"mac": mac, "loss": 0.2}}
    world = world_of(data, BOTH, faults=faults, **settings)
    outcome, plain = watched(world), run_study(world)
    # The same world without its test steps has the warm-up alone.
    warm_up = run_study(replace(world, readings=world.readings[: world.test_start + 1]))
    for name, run in outcome.runs.items():
        ours, theirs = (
            one.summary.methods[name].model_dump(exclude={"timing_s"}) for one in (outcome, plain)
        )
        assert ours == theirs
        snapshots = run.recorder.replay.snapshots
        assert [one.step for one in snapshots] == list(range(30, 40))
        assert [one.down.sum() for one in snapshots] == [0, 0, 0, 1, 1, 1, 1, 0, 0, 0]
        seen = Counter(frame.fate for one in snapshots[1:] for frame in one.frames.receptions)
        whole, before = run.ledger.total(), warm_up.runs[name].ledger.total()
        assert [seen[fate] for fate in OUTCOMES] == [
            (vars(whole)[fate] - vars(before)[fate]).sum() for fate in OUTCOMES
        ]


@pytest.mark.parametrize("engine", ["event", "array"])
def test_the_history_follows_errors_deaths_and_loss(engine):
    faults = {"f": {"kind": "crash", "nodes": ["n1", "n5"], "at": 100}}
    data = dataset_of(nx.complete_graph(8), wavy(8, 600))
    world = world_of(
        data, {"m": {"lags": 1, "hops": 1}}, horizon=1, engine=engine, faults=faults, network={"loss": 0.3}
    )
    outcome = watched(world)
    history = outcome.runs["m"].recorder.history
    assert history.rmse == pytest.approx(np.sqrt((node_errors(outcome) ** 2).reshape(150, -1).mean(axis=1)))
    assert history.fewest_live.tolist() == [8] * 50 + [6] * 100
    assert history.delivery[:50].mean() == pytest.approx(0.7, abs=0.02)
    assert history.delivery[50:].mean() == pytest.approx(0.7 * 5 / 7, abs=0.02)
    assert 400 in [one.step for one in outcome.runs["m"].recorder.replay.snapshots]


def test_snapshots_are_bounded_under_constant_faults(monkeypatch):
    monkeypatch.setattr(replay, "_ALL_RECEPTIONS", 1000)
    monkeypatch.setattr(replay, "WATCHED_NODES", 6)
    faults = {"f": {"kind": "crash", "rate": 0.2, "duration": 1}}
    world = world_of(dataset_of(nx.complete_graph(8), wavy(8, 200)), horizon=2, faults=faults)
    snapshots = watched(world).runs["m"].recorder.replay.snapshots
    assert (snapshots[0].step, snapshots[-1].step, len(snapshots[0].down)) == (100, 199, 6)
    assert 500 < sum(len(one.frames.receptions) for one in snapshots) <= 1000


@pytest.fixture(scope="module")
def struck(tmp_path_factory):
    folder, (readings, positions) = tmp_path_factory.mktemp("replay"), weather(80)
    faults = {"<img src=x>": {"kind": "crash", "nodes": IDS[1:3], "at": 10, "duration": 10}}
    table = scenario() | {"faults": faults, "network": {"loss": 0.2}}
    return netsim.run(table, readings=readings, positions=positions, out=folder), folder


def test_the_replay_in_a_browser(struck, tmp_path):
    seen = in_chromium((struck[1] / "report.html").read_text("utf-8"), PROBE, tmp_path, width=390)
    assert (seen["errors"], seen["overflow"], seen["images"]) == ([], 0, 0)
    assert (seen["dead"], seen["deadAtFirst"], seen["crosses"].count("M")) == (2, 0, 2)
    assert f"6 of 8 nodes are alive. Down: {IDS[1]}, {IDS[2]}." in seen["nodes"]
    assert re.search(r"[1-9]\d* delivered.*[1-9]\d* lost.*[1-9]\d* to a dead node", seen["fates"])
    assert seen["early"] != seen["later"]
    assert seen["early"].count("M") == seen["later"].count("M") > 0
    assert seen["tree"].count("M") == len(IDS) - 1


def test_a_result_plots_itself(struck):
    result, folder = struck
    figure = result.plot()
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    errors, live, _ = figure.axes
    assert [text.get_text() for text in errors.texts] == ["<img src=x>"]
    assert set(live.lines[0].get_ydata()) == {6, 8}
    colours = {line.get_label(): line.get_color() for line in errors.lines[:3]}
    loaded = netsim.load_result(folder)
    assert colours == {line.get_label(): line.get_color() for line in loaded.plot().axes[0].lines}
    with pytest.raises(netsim.InputError, match="choose among error-by-horizon"):
        loaded.plot("over-time")


def test_a_presets_method_keeps_its_colour_among_any_others():
    alone, among = method_colours(["gvarma"]), method_colours(["mine", "at-sink", "tuned-sink", "gvarma"])
    assert (alone["gvarma"], len(set(among.values()))) == (among["gvarma"], 4)
