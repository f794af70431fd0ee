"""A generated indoor climate on the 54 real mote positions of the Intel Berkeley Research Lab."""

from pathlib import Path

import numpy as np

from scenarios.data_settings import DataSettings
from scenarios.dataset import Dataset
from scenarios.datasets import field
from scenarios.datasets.download import Original, fetch
from scenarios.readers.source import check_size

MOTES = Original(
    "intel-lab",
    "linsea423/Intel_Lab_Data",
    "f46a8102e0ae93c98969e919c0b68897a202e0f3",
    "mote_locs.txt",
    "3865c0263110c24c40e3377690cecaa552e0575cf56cdb9f5f8bd17130b6bf04",
)
INDOOR_SHRINK = 6
"""Draughts are this many times smaller than the open field's eddies."""


def load(settings: DataSettings, seed: int, data_dir: Path | None) -> Dataset:
    """The weather of `field`, shrunk to the rooms and damped around 21 °C."""
    motes = np.loadtxt(fetch(MOTES, data_dir))
    positions = motes[:, 1:]
    check_size("intel-lab", settings.steps, len(motes), "Lower data.steps")
    rng = np.random.default_rng(seed)
    outdoors = field.temperatures(INDOOR_SHRINK * positions, settings.steps, settings.change_at, rng)
    return Dataset(
        readings=21 + 0.4 * (outdoors - field.MEAN_C),
        node_ids=[f"{number:.0f}" for number in motes[:, 0]],
        times=field.hours(settings.steps),
        period_s=3600.0,
        positions=positions,
        unit="°C",
        notes=("The 54 positions are the Intel Berkeley Research Lab's; the readings are generated.",),
    )
