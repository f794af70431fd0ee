"""Holding the quicker ways to simulate against the one that takes each frame by itself."""

import numpy as np
import pytest
from hypothesis import reject

from tests.netsim.support import simulate


def assert_same(quick, reference):
    found, expected = (outcome.runs["m"] for outcome in (quick, reference))
    assert found.ledger.phases.keys() == expected.ledger.phases.keys()
    for phase, counts in expected.ledger.phases.items():
        for name, column in vars(counts).items():
            np.testing.assert_allclose(
                vars(found.ledger.phases[phase])[name],
                column,
                rtol=1e-12 * (name in ("amplifier_j", "listen_us")),
                err_msg=f"{phase} {name}",
            )
    for name in ("rounds", "ends_us", "overruns", "over_duty", "longest_frame_us"):
        assert getattr(found.ledger, name) == getattr(expected.ledger, name), name
    for name in ("forecasts", "present", "half_widths"):
        excerpts = (getattr(run.recorder.excerpt, name) for run in (found, expected))
        np.testing.assert_allclose(*excerpts, atol=1e-6, err_msg=name)
    np.testing.assert_array_equal(found.recorder.latency_sums_us, expected.recorder.latency_sums_us)
    np.testing.assert_array_equal(found.recorder.history.delivery, expected.recorder.history.delivery)
    for own, theirs in zip(found.recorder.replay.snapshots, expected.recorder.replay.snapshots, strict=True):
        assert own.frames.left_out == theirs.frames.left_out
        assert own.frames.left_out or sorted(own.frames.receptions) == sorted(theirs.frames.receptions)
    found, expected = (outcome.summary.methods["m"] for outcome in (quick, reference))
    for name in ("per_step", "busiest_node", "lifetime", "setup"):
        assert getattr(found, name).model_dump(exclude={"shipping"}) == pytest.approx(
            getattr(expected, name).model_dump(exclude={"shipping"})
        )


def assert_engines_agree(dataset, method, **scenario):
    array = simulate(dataset, {"m": method}, engine="array", **scenario)
    if array.runs["m"].ledger.unmended:
        reject()
    assert_same(array, simulate(dataset, {"m": method}, frame_by_frame=True, engine="event", **scenario))
