import errno
import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim.api import running
from netsim.report import progress

RUN = "run --readings readings.csv --nodes nodes.csv"
QUICK = f"{RUN} --method persistence --no-report"


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_help_and_version_import_nothing_heavy():
    code = (
        "import sys, netsim.cli\n"
        "for line in (['--help'], ['run', '--help'], ['--version']):\n"
        "    try: netsim.cli.main(line)\n"
        "    except SystemExit as stop: assert stop.code == 0\n"
        "print(sorted({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules)))"
    )
    lines = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    assert lines[-1] == "[]"
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))["project"]
    assert lines[-2] == f"netsim {project['version']}" == f"netsim {netsim.__version__}"


def test_the_table_fits_80_columns_and_shows_the_summarys_numbers(netsim_command):
    name = "[bold]a-method-with-a-very-long-name[/]"
    done = netsim_command(f"{RUN} --no-report --set methods.{name}.model=arma --set sensing.fraction=0.5")
    assert (done.status, done.err) == (0, "")
    assert max(map(len, done.out.splitlines())) <= 80
    methods = json.loads(Path("out/summary.json").read_text())["methods"]
    for method, figures in methods.items():
        row = " ".join(line for line in done.out.splitlines() if line.startswith(f"{method} "))
        assert all(f"{error:.4f}" in row for error in figures["rnmse"])
    assert name in methods
    assert "Read 8 nodes and 100 steps" in done.out


def test_json_is_all_of_standard_output_even_if_an_agent_prints(netsim_command):
    Path("noisy.py").write_text(
        "import netsim\nprint('hello')\n"
        "class Noisy(netsim.RoundAgent):\n"
        "    def program(self, step, reading):\n"
        "        yield from ()\n"
    )
    done = netsim_command(f"{QUICK} --json --set methods.mine.agent=noisy.py:Noisy --method mine")
    assert json.loads(done.out) == json.loads(Path("out/summary.json").read_text())
    assert list(json.loads(done.out)["methods"]) == ["persistence", "mine"]
    assert "hello" in done.err


def test_column_flags_read_a_long_export_as_the_wide_one(netsim_command):
    wide = pd.read_csv("readings.csv")
    wide.iloc[70, 1] = None
    wide.to_csv("readings.csv", index=False)
    long = wide.melt("time", var_name="mast", value_name="t").fillna(-999).assign(volts=3.0)
    long.rename(columns={"time": "when"}).to_csv("long.csv", index=False)
    flags = "long.csv --time-column when --node-column mast --value-column t --missing -999"
    lines = QUICK, QUICK.replace("readings.csv", flags)
    first, second = (json.loads(netsim_command(f"{line} --json").out) for line in lines)
    assert first["methods"]["persistence"]["rmse"] == pytest.approx(second["methods"]["persistence"]["rmse"])


def test_forecasts_and_trace_files(netsim_command):
    netsim_command(f"{RUN} --no-report --method persistence --method gvarma --forecasts f.csv --trace t.json")
    assert Path("f.csv").read_text().startswith("method,time,node,horizon,forecast,actual,lower,upper\n")
    table = pd.read_csv("f.csv", dtype={"node": str}).query("method == 'persistence' and horizon == 2")
    readings = pd.read_csv("readings.csv", index_col=0)["=1+1"]
    own = table[table.node == "'=1+1"].set_index("time")
    assert own.actual.to_dict() == readings[50:].to_dict()
    assert own.forecast.to_dict() == pytest.approx(readings.shift(2)[50:].to_dict())
    assert {"007", "a,b"} < set(table.node)
    summary = json.loads(Path("out/summary.json").read_text())
    sent = [
        event
        for event in json.loads(Path("t.json").read_text())["traceEvents"]
        if event["name"] == "transmit" and "bytes" in event["args"]
    ]
    assert len(sent) == round(summary["methods"]["gvarma"]["per_step"]["frames"] * summary["steps"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--set network.los=0.1", "loss"),
        ("--method nope", "only gpvar, gvarma, persistence"),
        ("--out nodes.csv", "not a folder"),
        ("--forecasts readings.csv", "also an input"),
        ("--trace ./sub/../nodes.csv", "also an input"),
        ("--forecasts link.csv", "also an input"),
        ("--forecasts .", "two outputs"),
        ("--forecasts sub", "is a folder"),
        ("--forecasts out/summary.json", "two outputs"),
        (f"--forecasts {'x' * 300}", "cannot be written"),
        ("--figures doc", "pdf, svg or png"),
        ("--trace t.json --set engine=array", "array engine"),
    ],
)
def test_bad_input_is_refused_before_any_work(netsim_command, monkeypatch, flags, words):
    monkeypatch.setattr(running, "prepare", lambda *_: pytest.fail("the work began"))
    Path("sub").mkdir()
    Path("link.csv").symlink_to("readings.csv")
    before = snapshot()
    done = netsim_command(f"{RUN} {flags}")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err
    assert snapshot() == before
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("mishap", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "Disk full"), 2)]
)
def test_a_failure_while_writing_leaves_every_earlier_file(netsim_command, monkeypatch, mishap, status):
    line = f"{QUICK} --forecasts f.csv --trace t.json"
    netsim_command(line)
    before, write_bytes = snapshot(), Path.write_bytes

    def failing(path, content):
        if "per-node" in path.name:
            raise mishap
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", failing)
    done = netsim_command(f"{line} --set horizon=2")
    assert done.status == status
    assert done.err.strip() == (
        ""
        if status == 130
        else "netsim: out/per-node.csv: cannot be written (Disk full); choose another place."
    )
    assert snapshot() == before


def test_ctrl_c_among_the_renames_waits_for_the_rest(netsim_command, monkeypatch):
    netsim_command(QUICK)
    before, replace = snapshot(), Path.replace

    def interrupted(draft, path):
        os.kill(os.getpid(), signal.SIGINT)
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", interrupted)
    assert netsim_command(f"{QUICK} --set horizon=2").status == 130
    after = snapshot()
    assert {path.name for path in after if after[path] != before[path]} == {
        "summary.json",
        "ledger.csv",
        "per-node.csv",
    }


def test_no_report_removes_the_last_runs_and_nothing_else(netsim_command):
    Path("out/figures").mkdir(parents=True)
    for name in ("report.html", "figures/forecasts.pdf", "figures/mine.pdf"):
        Path("out", name).touch()
    netsim_command(QUICK)
    left = {path.name for path in Path("out").rglob("*.*")}
    assert left == {"summary.json", "ledger.csv", "per-node.csv", "mine.pdf"}


def test_the_progress_bar_shows_only_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    for on_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=on_terminal: answer)
        with progress.progress_bar() as show:
            show("[red]mine", 5, 10)
            time.sleep(0.1)
        out, err = capsys.readouterr()
        assert (out, "[red]mine" in err) == ("", on_terminal)


@pytest.mark.parametrize(
    "flags", ["--readings a.csv --readings b.csv", "--readings a.csv b.csv", "--readings ?.csv"]
)
def test_several_files_of_readings(netsim_command, flags):
    header, *rows = Path("readings.csv").read_text("utf-8").splitlines()
    for name, part in (("a.csv", rows[:50]), ("b.csv", rows[50:])):
        Path(name).write_text("\n".join([header, *part]), "utf-8")
    assert (
        "8 nodes and 100 steps"
        in netsim_command(f"run {flags} --nodes nodes.csv --method persistence --no-report").out
    )
    assert "8 nodes and 100 steps" in netsim_command("run out/summary.json --out again --no-report").out
