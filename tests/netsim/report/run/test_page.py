import re

import networkx as nx
import numpy as np
import pytest

import netsim
from netsim.report.run.map_layout import _from_graph, projected
from predictors import as_graph
from tests.netsim.browser import in_chromium
from tests.netsim.logger import IDS, scenario, weather

NAME = "_<img src=x>$\\bad{$"
PROBE = """
  const fills = () => [...page.querySelectorAll(".node")].map((mark) => mark.getAttribute("fill"));
  const seen = { early: fills() };
  page.querySelectorAll(".node")[2].dispatchEvent(new Event("click"));
  choose("step", 20, "input");
  Object.assign(seen, { late: fills(), series: get("truth").getAttribute("d") });
  seen.gap = get("readout").textContent;
  for (const shade of [1, 2, 3]) choose("shade", shade, "change");
  choose("method", 1, "change");
  choose("step", 30, "input");
  return {
    ...seen, readout: get("readout").textContent, time: get("time").textContent,
    ids: [...get("node").options].map((option) => option.text), images: page.images.length,
    labels: [...page.querySelectorAll("#error-by-horizon text")].map((text) => text.textContent),
  };
"""


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder, (readings, positions) = tmp_path_factory.mktemp("report"), weather(100)
    readings.iloc[70, 2] = np.nan
    methods = {NAME: {"lags": 2, "hops": 1}, "far": {"model": "gvarma", "lags": 2}}
    methods["broken"] = {"model": "var", "lags": 12}
    options = {"forecasts": True, "out": folder, "figures": ["pdf", "svg"]}
    result = netsim.run(
        scenario(**methods), {"data.unit": "<i>$"}, readings=readings, positions=positions, **options
    )
    return result, folder


def test_the_page_works_in_a_browser_at_phone_width(reported, tmp_path):
    result, folder = reported
    seen = in_chromium((folder / "report.html").read_text("utf-8"), PROBE, tmp_path)
    assert (seen["errors"], seen["images"], seen["overflow"], seen["ids"]) == ([], 0, 0, IDS)
    assert NAME in [label.lstrip("\u200b") for label in seen["labels"]]
    assert seen["early"] != seen["late"]
    assert (seen["late"][2], "reading none" in seen["gap"]) == ("transparent", True)
    assert seen["series"].count("M") == 2
    row = (
        result.forecasts.query("method == 'far' and horizon == 3").set_index("time").loc[seen["time"]].iloc[2]
    )
    assert seen["time"] == "2024-01-04 08:00:00"
    assert seen["readout"].startswith(IDS[2])
    shown = [float(value) for value in re.findall(r"(?:reading|forecast|±) ([\d.]+)", seen["readout"])]
    assert shown == pytest.approx([row.actual, row.forecast, row.upper - row.forecast], abs=0.006)


def test_the_page_is_one_file_that_tells_of_failures(reported):
    page = (reported[1] / "report.html").read_text("utf-8")
    assert not re.findall(r'(?:src|href)="(?!#|data:)', page)
    assert "broken failed, and is left out" in page
    figures = sorted(path.name for path in (reported[1] / "figures").iterdir())
    assert figures == sorted(
        f"{name}.{kind}" for name in re.findall(r'<figure id="(.*?)"', page) for kind in ("pdf", "svg")
    )
    assert len(figures) == 12


def test_the_page_stays_light_with_every_forecast_of_many_nodes_kept(tmp_path):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60))
    readings = np.random.default_rng(0).standard_normal((300, len(grid)))
    table = scenario(a={"model": "persistence", "placement": "offline"}) | {"data": {"split": [0.1, 0, 0.9]}}
    netsim.run(table, readings=readings, graph=grid, forecasts=True, out=tmp_path, figures=[])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert len(page) < 1_000_000
    assert "200 of the 3,600 nodes" in page
    assert "first 240 of 270" in page


@pytest.mark.parametrize("side", [8, 30])
def test_a_layout_from_the_graph_keeps_neighbours_close(side):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    points, edges = _from_graph(as_graph(graph)), np.array(graph.edges)
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    assert lengths.mean() < 2 * np.ptp(points, axis=0).min() / side


def test_a_network_across_the_date_line_stays_in_one_piece():
    east = projected(np.array([[0.0, 179.0], [0.0, -179.0]]))[:, 0]
    assert np.degrees(east) == pytest.approx([-1, 1])


def test_the_title_names_the_default_data_set(tmp_path):
    scenario = {"data": {"size": 4, "steps": 40}, "methods": {"last": {"model": "persistence"}}}
    netsim.run(scenario, out=tmp_path)
    assert re.search(r"<title>[^<]*\bfield\b", (tmp_path / "report.html").read_text("utf-8"))
