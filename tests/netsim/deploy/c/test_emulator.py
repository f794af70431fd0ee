"""The exported example on an emulated Cortex-M4F."""

import numpy as np
import pytest

from tests.netsim.deploy.c.tools import figures, make, needs_compiler, needs_emulator, replayed
from tests.netsim.support import DIRECT, FILTER, wavy

pytestmark = [needs_compiler, needs_emulator]


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (DIRECT | {"shrinkage": 1, "per_edge": True}, {"network": {"value_bits": 16}}),
        (FILTER, {"sensing": {"fraction": 0.7}}),
    ],
)
def test_20000_steps_give_the_hosts_forecasts_and_stay_sound(method, settings, exported):
    readings = wavy(8, 20_000)
    readings[150:][np.random.default_rng(1).random((19_850, 8)) < 0.3] = np.nan
    readings[5000:6000] = np.nan
    folder, _ = exported(method, readings, **settings)
    # Both runs fail if any forecast strays from that of the Python agent, which works in double precision.
    make(folder, "host")
    on_host = replayed(folder)
    assert figures(make(folder, "replay"))["steps"] == 20_000
    for emulated, expected in zip(replayed(folder), on_host, strict=True):
        assert np.isfinite(emulated.to_numpy()).all()
        np.testing.assert_allclose(emulated, expected, rtol=1e-5, atol=1e-5)
    forecasts, half_widths = (table[1].to_numpy()[-5001:-1] for table in on_host)
    errors = np.abs(forecasts - readings[-5000:, 0])
    known = np.isfinite(errors)
    assert np.mean(errors[known] <= half_widths[known]) == pytest.approx(0.9, abs=0.02)
    assert np.sqrt(np.nanmean(errors**2)) < 0.8 * np.nanstd(readings[:, 0])
