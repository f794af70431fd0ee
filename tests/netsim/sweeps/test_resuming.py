import json
import shutil

import pytest

import netsim
from netsim.sweeps.store import locked
from predictors import InputError

LOSSES = {"network.loss": [0, 0.2]}


@pytest.fixture
def sweep(done, tmp_path):
    def call(scenario, overrides=None, vary=LOSSES, **arguments):
        result = netsim.sweep(scenario, overrides, vary=vary, out=tmp_path / "out", report=False, **arguments)
        work = result.summary["work"]
        return work["resumed"], work["computed"], " ".join(work["notices"])

    return call


def test_a_grown_sweep_does_only_the_new_runs(small, sweep, done):
    assert sweep(small) == (0, 2, "")
    assert sweep(small, budget="frames=50") == (2, 0, "")
    assert sweep(small, vary={"network.loss": [0.2, 0.1, 0.0]}, seeds=2) == (2, 4, "")
    assert sweep(small, vary={"network.loss": [0.2, 0.1, 0], "network.retries": [3]}, seeds=2) == (6, 0, "")
    assert len({job.id for job in done}) == len(done) == 6


def test_changed_settings_are_named_and_the_old_runs_kept(small, sweep, tmp_path):
    sweep(small)
    before = netsim.load_sweep(tmp_path / "out").runs
    resumed, computed, notice = sweep(small, {"methods.near.hops": 2})
    assert (resumed, computed) == (0, 2)
    assert "here: methods.near.hops." in notice
    assert netsim.load_sweep(tmp_path / "out/sweep.1.json").runs.equals(before)
    assert sweep(small)[:2] == (2, 0)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("readings.csv", "0.126", "0.127"),
        ("nodes.csv", "b,10", "b,11"),
        ("links.csv", "a,b,0.8", "a,b,0.7"),
        ("agent.py", "[reading]", "[reading + 1]"),
    ],
)
def test_a_changed_file_is_noticed(own, sweep, file, old, new):
    sweep(own)
    path = own.parent / file
    path.write_text(path.read_text().replace(old, new, 1))
    resumed, computed, notice = sweep(own)
    assert (resumed, computed) == (0, 2)
    assert file in notice


def test_moved_and_resaved_files_are_the_same_data(own, sweep, tmp_path):
    sweep(own)
    moved = shutil.move(own.parent, tmp_path / "moved")
    (moved / "readings.csv").write_bytes((moved / "readings.csv").read_bytes().replace(b"\n", b"\r\n"))
    assert sweep(moved / own.name) == (2, 0, "")


def test_failed_and_damaged_runs_are_done_again(small, sweep, tmp_path):
    vary = {"methods.near.lags": [500, 1, 2]}
    assert sweep(small, vary=vary) == (0, 3, "")
    runs = netsim.load_sweep(tmp_path / "out").runs
    assert list(runs.error.notna()) == [True, True, False, False, False, False]
    (tmp_path / f"out/runs/{runs.run[2]}.json").write_text('{"format": 1, "id"')
    with pytest.raises(InputError, match="damaged"):
        netsim.load_sweep(tmp_path / "out")
    resumed, computed, notice = sweep(small, vary=vary)
    assert (resumed, computed, "damaged" in notice) == (1, 2, True)
    assert netsim.load_sweep(tmp_path / "out").runs.equals(runs)


def test_a_folder_in_use_is_refused(small, sweep, tmp_path):
    with locked(tmp_path / "out"), pytest.raises(InputError, match="another sweep"):
        sweep(small)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("report.html", "mine", "not a sweep's"),
        ("sweep.json", '{"mine": 1}', "not a sweep's"),
        ("sweep.json", json.dumps({"format": 2}), "newer release"),
    ],
)
def test_other_files_are_not_overwritten(small, sweep, tmp_path, name, content, message):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text(content)
    with pytest.raises(InputError, match=message):
        sweep(small)
    assert (tmp_path / "out" / name).read_text() == content


def test_no_report_removes_the_last_one(small, done, tmp_path):
    netsim.sweep(small, out=tmp_path / "out", report=False)
    (tmp_path / "out/report.html").write_text("from before a failed run was tried again")
    netsim.sweep(small, out=tmp_path / "out", report=False)
    assert not (tmp_path / "out/report.html").exists()


def test_runs_of_another_version_are_kept_and_not_mixed_in(small, done, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(vars(netsim), "__version__", "0.1.0")
        netsim.sweep(small, out=tmp_path / "out", report=False)
    work = netsim.sweep(small, out=tmp_path / "out", report=False).summary["work"]
    assert (work["resumed"], work["computed"]) == (0, 1)
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 2
