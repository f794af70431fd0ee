"""The layouts of real exports, with made-up values. Where a message gives advice, the test follows it."""

import gzip
import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from predictors import InputError
from tests.scenarios.readers.advice import advised
from tests.scenarios.readers.samples import as_netcdf, saved

IDS = ["A", "B", "C"]
TIMES = pd.date_range("2021-05-06 21:00", periods=24, freq="15min", name="time")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(12, 2, (24, 3)).round(1), TIMES, IDS)
WIDE = FRAME.to_csv(lineterminator="\n")
LONG = FRAME.reset_index().melt("time", var_name="station", value_name="temp")
DEGREES = [[48.1, -1.6], [48.15, -1.6], [48.4, -1.6]]
PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
STATIONS = xr.Dataset(
    {"temp": (("station", "time"), FRAME.T.to_numpy(), {"units": "degC"})},
    {
        "time": TIMES.to_numpy(),
        "station": IDS,
        "lat": ("station", [48.1, 48.15, 48.4]),
        "lon": ("station", [-1.6] * 3),
    },
)


def stamped(pattern):
    return FRAME.set_axis(TIMES.strftime(pattern)).to_csv()


def with_line(number, line):
    lines = WIDE.split("\n")
    return "\n".join([*lines[:number], line, *lines[number:]])


def in_hdf5(file, **arrays):
    with h5py.File(file, "w") as stored:
        for name, array in arrays.items():
            stored[f"site/{name}"] = array


def as_pandas_stores_it(file):
    with h5py.File(file, "w") as stored:
        frame = stored.create_group("df")
        frame.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
        frame["axis1"] = TIMES.to_numpy().astype("datetime64[ns]").astype(np.int64)
        frame["axis1"].attrs.update(kind=np.bytes_("datetime64"), freq=np.bytes_(b"cos\nabort\n(tR."))
        frame["block0_items"], frame["block0_values"] = np.array(IDS, "S"), FRAME.to_numpy()


def assert_right(data, scale=1):
    assert (list(data.node_ids), list(data.times.tz_localize(None))) == (IDS, list(TIMES))
    assert_allclose(data.readings, FRAME * scale)


READ = {
    "a counter": (FRAME.assign(entry_id=range(5000, 5024)).to_csv(), "'entry_id', as a counter"),
    "a counter that restarts": (FRAME.assign(tick=np.arange(24) % 16).to_csv(), "'tick', as a counter"),
    "a flag": (FRAME.assign(A_qc=np.arange(24) % 3).to_csv(), "'A_qc', as a flag"),
    "a position": (FRAME.assign(lat=48.5).to_csv(), "'lat', as a position"),
    "events": (WIDE + "2021-05-07 02:52:34,,,\n2021-05-07 02:52:43,,,\n", "2 rows without readings"),
    "an event without a time": (with_line(4, "restart 7,,,0").replace(",,,0", ",NA,,"), "line 5"),
    "a remark on top": (with_line(1, "Logger restarted"), "line 2"),
    "a remark in the middle": (with_line(9, "Logger restarted"), "line 10"),
    "a subtotal": (with_line(9, "Mean,12.0,12.1,12.2"), "line 10"),
    "a row commented out": (with_line(9, "# 2021-05-06 22:50,1.5,2.5,3.5"), "line 10"),
    "other quantities": (LONG.rename(columns={"temp": "value"}).assign(rh=50).to_csv(index=False), "'rh'"),
    "month first": (stamped("%m.%d.%y %H:%M:%S"), "month first"),
    "year first": (stamped("%y.%m.%d %H:%M:%S"), "year first"),
    "day first": (stamped("%d/%m/%Y %H:%M"), "day first"),
    "json lines": (LONG.to_json(orient="records", lines=True, date_format="iso"), "'station'"),
    **{
        f"json by {way}": (FRAME.to_json(orient=way, date_format="iso"), "")
        for way in ("columns", "index", "split", "table")
    },
    "json with lists": (
        json.dumps({"site": 4, "hourly": {"time": list(map(str, TIMES)), **FRAME.to_dict("list")}}),
        "",
    ),
    "json by station": (
        json.dumps(
            [
                {"id": name, "log": [{"time": str(t), "temp": v} for t, v in FRAME[name].items()]}
                for name in IDS
            ]
        ),
        "",
    ),
    "netcdf 3": (as_netcdf(STATIONS, engine="scipy"), ""),
    "netcdf 4": (as_netcdf(STATIONS, engine="h5netcdf"), ""),
    "hdf5": (
        saved(
            lambda file: in_hdf5(
                file, temp=FRAME, ids=np.array(IDS, "S"), time=TIMES.astype(str).to_numpy("S")
            )
        ),
        "",
    ),
    "hdf5 from pandas": (saved(as_pandas_stores_it), ""),
}


@pytest.mark.parametrize("case", READ)
def test_an_export_is_read_and_what_is_passed_over_is_named(load, case):
    content, named = READ[case]
    data = load(content)
    assert_right(data)
    assert named in " ".join(data.notes)


def test_a_sensor_that_counts_is_kept_if_the_graph_names_it(load):
    content = FRAME.assign(D=range(24)).to_csv()
    assert list(load(content, edges="A,B\nC,D\n").node_ids) == [*IDS, "D"]


def test_every_column_of_a_quantity_is_taken(load):
    content = FRAME.set_axis(["T1", "T2", "T_out"], axis=1).assign(RH_1=40.5, Tdew=3.5).to_csv()
    assert list(load(content, value_column="T").node_ids) == ["1", "2", "out"]


def test_a_quality_code_is_no_decimal(load):
    coded = LONG.assign(temp=[f"{round(10 * value):+05},1" for value in LONG.temp])
    assert_right(load(coded.assign(lat=60.05).to_csv(index=False)), 10)
    with pytest.raises(InputError, match="quality code"):
        load(coded.to_csv(index=False))
    assert_right(load(coded.to_csv(index=False), decimal="."), 10)


def test_a_column_that_names_the_quantity(load):
    rows = pd.concat([LONG.assign(kind="TMAX"), LONG.assign(kind="PRCP", temp=0)])
    content = rows[["station", "time", "kind", "temp"]].to_csv(index=False, header=False)
    assert_right(advised(load, content, node_column=1, time_column=2, value_column=4))


@pytest.mark.parametrize(
    "stamp", ["2000-00-00 00:00:00", "1970-01-01 00:00:05", "2099-01-01 00:00:00", "ERR", ""]
)
@pytest.mark.parametrize("row", [1, 11, 22])
def test_a_bad_stamp_becomes_a_gap_on_request(load, stamp, row):
    content = WIDE.replace(str(TIMES[row]), stamp)
    with pytest.raises(InputError, match=f"line {row + 2}, column 'time': '{stamp}'"):
        load(content)
    data = advised(load, content)
    assert_array_equal(data.readings, FRAME.drop(TIMES[row]).reindex(TIMES))
    assert f"line {row + 2}" in " ".join(data.notes)


def test_a_message_quotes_a_stamp_from_several_columns_as_it_is(load):
    with pytest.raises(InputError, match="'2024 13 1 7'"):
        load("year,month,day,hour,a\n2024,12,31,5,1.5\n2024,12,31,6,1.5\n2024,13,1,7,2.5\n")


def test_short_rows_between_spaces(load):
    lines = [f"{row.time} {row.station} {row.temp} 40.1" for row in LONG.itertuples()]
    lines[5] = lines[5].rsplit(" ", 2)[0] + "  "
    settings = {"time_column": [1, 2], "node_column": 3, "value_column": 4}
    assert np.isnan(load("\n".join(lines), **settings).readings).sum() == 1
    lines[5] = lines[5].strip()
    assert np.isnan(advised(load, "\n".join(lines), **settings).readings).sum() == 1


@pytest.mark.parametrize("pattern", ["%m-%dT%H:%M:%S", "%b %d %H:%M:%S", "%d.%m. %H:%M"])
def test_stamps_without_a_year_run_on_over_new_year(load, pattern):
    times = pd.date_range("2023-12-31 12:00", periods=24, freq="h")
    data = load(FRAME.set_axis(times.strftime(pattern)).to_csv())
    assert (data.period_s, len(data.times), data.times[-1].day_of_year) == (3600, 24, 1)
    assert_array_equal(data.readings, FRAME)


def test_daily_dates_that_start_with_a_short_year(load):
    days = pd.date_range("2021-05-06", periods=24)
    assert list(advised(load, FRAME.set_axis(days.strftime("%y.%m.%d")).to_csv()).times) == list(days)


@pytest.mark.parametrize(
    "seconds", [np.random.default_rng(0).exponential(700, 24).cumsum(), np.r_[0:720:60, 90000:90720:60]]
)
def test_the_step_that_is_advised_works(load, seconds):
    content = FRAME.set_axis(TIMES[0] + pd.to_timedelta(seconds.round(), "s")).to_csv()
    assert np.nanmean(advised(load, content).readings) == pytest.approx(12, abs=1)


def test_a_second_table_is_not_mistaken_for_titles(load):
    with pytest.raises(InputError, match="line 4"):
        load(
            "\n".join(WIDE.split("\n")[:3]).replace("time", "when") + "\n" + FRAME[2:].assign(D=1.5).to_csv()
        )


POSITIONS = {
    "openaq": "id,coordinates.latitude,coordinates.longitude\nA,48.1,-1.6\nB,48.15,-1.6\nC,48.4,-1.6\n",
    "dwd": "id,geoLaenge,geoBreite\nA,-1.6,48.1\nB,-1.6,48.15\nC,-1.6,48.4\n",
    "netcdf": READ["netcdf 4"][0],
    "json by id": json.dumps(
        {name: {"lat": lat, "lon": lon} for name, (lat, lon) in zip(IDS, DEGREES, strict=True)}
    ),
    "geojson": json.dumps(
        {
            "features": [
                {"properties": {"id": name}, "geometry": {"type": "Point", "coordinates": place[::-1]}}
                for name, place in zip(IDS, DEGREES, strict=True)
            ]
        }
    ),
}


@pytest.mark.parametrize("case", POSITIONS)
def test_degrees_under_any_usual_heading(load, case):
    data = load(WIDE, nodes=POSITIONS[case])
    assert (data.positions.tolist(), data.geographic) == (DEGREES, True)


@pytest.mark.parametrize(
    "nodes",
    [
        "A,48.1,-1.6\nB,48.15,-1.6\nC,48.4,-1.6\n",
        "id,X,Y\nA,-1.6,48.1\nB,-1.6,48.15\nC,-1.6,48.4\n",
        saved(lambda file: np.save(file, DEGREES)),
    ],
    ids=["bare", "x and y", "npy"],
)
def test_numbers_that_look_like_degrees_are_not_taken_for_metres(load, nodes):
    data = advised(load, WIDE, nodes=nodes)
    assert (data.positions.tolist(), data.geographic) == (DEGREES, True)
    assert not load(WIDE, nodes=nodes, coordinates="metres").geographic


def test_coordinates_under_unknown_headings(load):
    data = advised(load, WIDE, nodes="id,floor,p,q\nA,1,0.5,0.5\nB,1,9.5,0.5\nC,2,0.5,7.5\n")
    assert data.positions.tolist() == [[0.5, 0.5], [9.5, 0.5], [0.5, 7.5]]


@pytest.mark.parametrize(
    "edges", ["from,to,cost\nA,B,350\nB,C,9200\n", "A,A,0\nA,B,350\nB,B,0\nB,C,9200\nC,C,0\n"]
)
def test_the_nearer_pair_weighs_more(load, edges):
    weights = load(WIDE, edges=edges).adjacency
    assert [weights[0, 1], weights[1, 2]] == pytest.approx(np.exp(-np.array([350, 9200]) / 4775))


def test_large_values_without_a_heading_need_the_key(load):
    edges = "A,B,350.5\nB,C,9200\n"
    near, far = advised(load, WIDE, edges=edges).adjacency.toarray()[1, [0, 2]]
    assert near > far
    assert load(WIDE, edges=edges, edge_values="weights").adjacency[1, 2] == 9200


def test_positions_show_that_values_are_distances(load):
    places = np.random.default_rng(0).uniform(0, 1, (5, 2))
    lengths = np.linalg.norm(places[:, None] - places, axis=2)
    files = [
        saved(lambda file, array=array: np.save(file, array)) for array in (np.ones((9, 5)), places, lengths)
    ]
    weights = load(files[0], nodes=files[1], edges=files[2]).adjacency.toarray()
    assert np.corrcoef(weights[lengths > 0], lengths[lengths > 0])[0, 1] < -0.9


GRAPHS = {
    "beside its laplacian": saved(
        lambda file: savemat(file, {"x": FRAME.to_numpy(), "M": PATH, "L": np.diag([1, 2, 1]) - PATH})
    ),
    "in a struct": saved(lambda file: savemat(file, {"G": {"W": PATH, "N": 3}})),
    "as pairs": saved(lambda file: np.savez(file, edge_index=[[1, 0, 1], [2, 1, 0]], ids=IDS)),
    "in hdf5": saved(lambda file: in_hdf5(file, net=PATH)),
    "as node-link json": json.dumps(
        {
            "nodes": [{"id": name} for name in IDS],
            "links": [{"source": "A", "target": "B"}, {"source": "B", "target": "C"}],
        }
    ),
}


@pytest.mark.parametrize("case", GRAPHS)
def test_a_graph_under_any_name(load, case):
    assert_array_equal(load(WIDE, edges=GRAPHS[case]).adjacency.toarray(), PATH)


def test_one_of_two_graphs_and_one_of_three_quantities_can_be_chosen(load):
    edges = saved(lambda file: np.savez(file, roads=PATH, rail=1 - np.eye(3)))
    assert_array_equal(advised(load, WIDE, edges=edges).adjacency.toarray(), PATH)
    cube = saved(lambda file: np.savez(file, data=np.dstack([FRAME, FRAME + 1, FRAME + 2])))
    assert_array_equal(advised(load, cube).readings, FRAME)
    assert_array_equal(load(cube, quantity=3).readings, FRAME + 2)


def test_the_points_of_a_grid_are_nodes(load):
    values = np.random.default_rng(0).normal(size=(24, 2, 3))
    grid = xr.Dataset(
        {"t2m": (("time", "lat", "lon"), values, {"units": "K"})},
        {"time": TIMES.to_numpy(), "lat": [50, 51], "lon": [4, 5, 6]},
    )
    content = as_netcdf(grid, engine="h5netcdf")
    data = load(content, nodes=content)
    assert (data.node_ids[4], data.positions[4].tolist(), data.unit) == ("51 5", [51, 5], "K")
    assert_array_equal(data.readings[:, 4], values[:, 1, 1])


@pytest.mark.parametrize(
    ("content", "named"),
    [
        *((pickle.dumps({"a": FRAME.to_numpy()}, protocol), "a pickle") for protocol in range(6)),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data"),
        (saved(FRAME.reset_index().to_feather), "Feather"),
        ('{"a": [1, 2', "not valid JSON"),
    ],
    ids=range(10),
)
def test_a_format_that_is_not_read_is_named(load, content, named):
    with pytest.raises(InputError, match=named):
        load(content)
