import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pydantic import ValidationError
from scipy import sparse

from predictors.errors import InputError
from scenarios.data import dataset_from_arrays, load_data
from scenarios.data_settings import DataSettings
from scenarios.datasets import DATASETS

VALUES = np.array([[1.0, 2, 3], [4, np.nan, 6], [7, 8, 9.5]])
FRAME = pd.DataFrame(VALUES, pd.date_range("2024-01-01", periods=3, freq="h"), ["c", "a", "b"])
PATH = np.array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    "settings",
    [
        {"dataset": "dog", "readings": "a.csv"},
        {"split": [0.5, 0.2, 0.2]},
        {"split": [0, 0.5, 0.5]},
        {"size": 0},
    ],
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        DataSettings(**settings)


def test_settings_take_numbers_and_lone_values_and_survive_a_round_trip():
    settings = DataSettings(missing=-999, ignore=[7, "b"], value_column=3, split=[0.5, 0, 0.5])
    assert (settings.missing, settings.ignore, settings.value_column) == (("-999",), ("7", "b"), "3")
    assert DataSettings.model_validate_json(settings.model_dump_json()) == settings


def test_the_reference_names_every_data_set():
    assert all(f"`{name}`" in DataSettings.model_fields["dataset"].description for name in DATASETS)


def test_an_unknown_data_set_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'molene'"):
        load_data(DataSettings(dataset="molenne"))


def test_files_replace_a_data_sets_layout_and_graph(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\n2,48,3\n0,46,1\n1,47,2\n")
    (tmp_path / "edges.csv").write_text("source,target\n0,1\n2,1\n")
    files = {name: str(tmp_path / f"{name}.csv") for name in ("nodes", "edges")}
    data = load_data(DataSettings(size=3, **files))
    assert_array_equal(data.readings, load_data(DataSettings(size=3)).readings)
    assert data.geographic
    assert data.positions.tolist() == [[46, 1], [47, 2], [48, 3]]
    assert_array_equal(data.adjacency.toarray(), PATH)


def test_an_array_and_a_matrix_are_joined_by_order():
    data = dataset_from_arrays(VALUES, sparse.csr_array(PATH), np.eye(3))
    assert list(data.node_ids) == ["0", "1", "2"]
    assert_array_equal(data.readings, VALUES)
    assert_array_equal(data.adjacency.toarray(), PATH)
    assert_array_equal(data.positions, np.eye(3))


@pytest.mark.parametrize(
    "positions",
    [
        {"a": (1, 0), "b": (2, 0), "c": (0, 0)},
        pd.DataFrame({"x": [1, 2, 0], "y": 0}, list("abc")),
        pd.DataFrame({"id": list("abc"), "x": [1, 2, 0], "y": 0}),
        pd.DataFrame({"x": [0, 1, 2], "y": 0}),
    ],
)
def test_a_data_frame_is_joined_by_id(positions):
    data = dataset_from_arrays(FRAME[::-1], nx.Graph([("a", "b"), ("a", "c")]), positions)
    assert (data.node_ids, data.period_s) == (["c", "a", "b"], 3600)
    assert_array_equal(data.readings, VALUES)
    assert_array_equal(data.adjacency.toarray(), PATH)
    assert data.positions.tolist() == [[0, 0], [1, 0], [2, 0]]


def test_a_data_frame_keeps_its_zone_and_gains_its_missing_rows():
    times = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Paris")
    data = dataset_from_arrays(pd.DataFrame({"a": range(6)}, times).drop(times[4]))
    assert list(map(str, data.times)) == list(map(str, times))
    assert_array_equal(data.readings[:, 0], [0, 1, 2, 3, np.nan, 5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([VALUES[0]], r"\(time, node\)"),
        ([[["a", "b"]]], "only numbers"),
        ([VALUES + np.inf], "NaN for a gap"),
        ([VALUES, nx.path_graph(4)], "graph has 4 nodes"),
        ([VALUES, None, np.eye(2)], "has 2 nodes"),
    ],
)
def test_wrong_arrays_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        dataset_from_arrays(*arguments)
