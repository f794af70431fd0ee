"""The manual's examples, run as they are written."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim.cli import main

DOCS = Path(__file__).parents[2] / "docs"


def follow(*pages):
    """Save each block whose first line names a file, run the others, and return the Python names."""
    text, names = "".join((DOCS / f"{page}.md").read_text("utf-8") for page in pages), {}
    for language, code in re.findall(r"```(python|sh|toml)\n(.*?)```", text, re.DOTALL):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, "utf-8")
        elif language == "toml":
            Path("unnamed.toml").write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for line in code.splitlines():
                with pytest.raises(SystemExit) as stop:
                    main(shlex.split(line, comments=True)[1:])
                assert stop.value.code == 0, line
    return names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def methods_in(folder):
    return json.loads(Path(folder, "summary.json").read_text("utf-8"))["methods"]


def test_from_a_log_to_forecasts(done, few_options):
    errors = follow("tutorial", "results", "forecasting")["result"].accuracy.groupby("method").rnmse.mean()
    assert errors["in-network"] < 0.6 * errors["persistence"]
    assert pd.read_csv("next.csv").time[0] == "2024-05-15 00:00:00"
    assert Path("out", "report.html").is_file()


@pytest.mark.slow
def test_the_tutorial_shows_what_the_plan_prints(capsys):
    follow("tutorial", "planning", "firmware")
    printed = " ".join(capsys.readouterr().out.split())
    for block in re.findall(r"```text\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL):
        for line in block.splitlines():
            assert line.startswith("---") or " ".join(line.split()) in printed


def test_ones_own_agent():
    follow("agents")
    trend, persistence = methods_in("out").values()
    assert trend["rnmse"][0] < persistence["rnmse"][0]
    assert trend["phases"]["trend"]["frames"] == pytest.approx(30, abs=0.1)
    filtered, raw = methods_in("denoised").values()
    assert filtered["tracking_rnmse"] < raw["tracking_rnmse"]


def test_the_faults_of_the_network_page():
    follow("network")
    result = netsim.run("unnamed.toml", {"data.size": 10, "data.steps": 200}, methods=["persistence"])
    assert result.summary["methods"]["persistence"]["availability"] == pytest.approx(1 - 0.2 * 48 / 116)


def test_links_between_pages_lead_somewhere():
    for page in (*DOCS.glob("*.md"), DOCS.parent / "README.md"):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
