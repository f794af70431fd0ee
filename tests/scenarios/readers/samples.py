"""One small table of readings, in the forms that the readers' tests start from."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

IDS = ["007", "NA", "Pénmarch"]
TIMES = pd.date_range("2024-01-13 22:00", periods=4, freq="h", name="time")
VALUES = np.array([[1.5, -2.25, 1013.5], [2.5, np.nan, 1014.0], [3.5, 0.75, 1015.25], [4.0, 1.25, 1016.5]])
FRAME = pd.DataFrame(VALUES, TIMES, IDS)
WIDE = FRAME.to_csv(lineterminator="\n")
HEADER, BODY = WIDE.split("\n", 1)
ROWS = FRAME.reset_index().melt("time", var_name="station", value_name="temp")
LONG = ROWS.to_csv(index=False)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def as_netcdf(dataset, **options):
    """The oldest xarray that is supported writes NetCDF 4 only to a path."""
    with TemporaryDirectory() as folder:
        dataset.to_netcdf(path := Path(folder, "saved.nc"), **options)
        return path.read_bytes()


def assert_clean(data):
    assert list(data.node_ids) == IDS
    assert list(data.times) == list(TIMES)
    assert data.period_s == 3600
    assert_array_equal(data.readings, VALUES)
