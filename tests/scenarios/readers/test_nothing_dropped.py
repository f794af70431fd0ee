"""Every part of a stamp, a name or a line is either understood or refused."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from predictors import InputError
from scenarios.data import read_link_table
from tests.scenarios.readers.advice import offers, refusal
from tests.scenarios.readers.samples import as_netcdf, saved

IDS = ["A", "B", "C"]
TIMES = pd.date_range("2023-06-14 06:00", periods=30, freq="h", name="time")
FRAME = pd.DataFrame(np.random.default_rng(4).normal(15, 3, (30, 3)).round(1), TIMES, IDS)
WIDE = FRAME.to_csv()
HOUR = pd.Timedelta("1h")


def stamped(stamps, heading="time"):
    rows = (f"{stamp};{';'.join(map(str, row))}" for stamp, row in zip(stamps, FRAME.to_numpy(), strict=True))
    return "\n".join([f"{heading};A;B;C", *rows])


def in_halves(pattern, morning, afternoon):
    return [time.strftime(pattern).format(afternoon if time.hour >= 12 else morning) for time in TIMES]


def assert_right(data):
    assert (list(data.node_ids), list(data.times.tz_localize(None))) == (IDS, list(TIMES))
    assert_array_equal(data.readings, FRAME)


@pytest.mark.parametrize(
    ("heading", "pattern", "halves"),
    [
        ("time", "%m/%d/%y %I:%M {}", "ap"),
        ("time", "%m/%d/%y %I:%M:%S{}", "AP"),
        ("time", "%d/%m/%Y %I:%M {}", ("a. m.", "p. m.")),
        ("date;time;half", "%m/%d/%y;%I:%M;{}", ("AM", "PM")),
        ("date;hour;half", "%m/%d/%y;%I;{}", ("AM", "PM")),
    ],
)
def test_morning_and_afternoon_in_any_spelling(load, heading, pattern, halves):
    assert_right(load(stamped(in_halves(pattern, *halves), heading)))


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %I:%M {}", "%Y-%m-%d {} %I:%M"])
@pytest.mark.parametrize("settings", [{}, {"duplicates": "mean", "timezone": "Europe/Berlin"}])
def test_a_word_that_changes_between_stamps_is_not_dropped(load, pattern, settings):
    error = refusal(load, stamped(in_halves(pattern, "vorm", "nachm")), **settings)
    assert "'nachm'" in error.cause
    assert not offers(error)


def test_a_word_that_all_stamps_share_is_named(load):
    data = load(stamped(TIMES.strftime("%Y-%m-%d %H:%M IST")))
    assert_right(data)
    assert "'IST'" in " ".join(data.notes)


def test_abbreviations_of_a_zone_are_understood_once_it_is_named(load):
    times = pd.date_range("2023-11-04 12:00", periods=30, freq="h", tz="America/Chicago")
    content = stamped(times.strftime("%Y-%m-%d %H:%M %Z"))
    assert offers(refusal(load, content, duplicates="mean")) == [{"timezone": "ZONE"}]
    assert list(load(content, timezone="America/Chicago").times) == list(times)


def test_a_week_is_not_taken_for_a_month(load):
    weeks = pd.date_range("2023-01-02", periods=8, freq="7D")
    content = FRAME[:8].set_axis(weeks.strftime("%G-W%V-%u").rename("date")).to_csv()
    with pytest.raises(InputError, match=r"'2023-W01-1' .*date_format"):
        load(content)
    assert list(load(content, date_format="%G-W%V-%u").times) == list(weeks)


def test_a_date_saved_with_midnight_keeps_the_time_beside_it(load):
    assert_right(load(stamped(TIMES.strftime("%Y-%m-%d 00:00:00;%H:%M"), "date;time")))


@pytest.mark.parametrize(
    "pattern",
    [
        "{0:%Y-%m-%dT%H:%M:%S}Z/{1:%Y-%m-%dT%H:%M:%S}Z",
        "{0:%Y-%m-%dT%H:%M}/PT1H",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
    ],
)
def test_a_span_of_time_is_placed_at_its_start(load, pattern):
    data = load(stamped(pattern.format(time, time + HOUR) for time in TIMES))
    assert_right(data)
    assert "its start" in " ".join(data.notes)


def test_a_spreadsheets_day_number_keeps_the_time_beside_it(load):
    days = (TIMES - pd.Timestamp("1899-12-30")).days
    assert_right(
        load(stamped([f"{day};{time:%H:%M}" for day, time in zip(days, TIMES, strict=True)], "date;at"))
    )


def test_thousands_typed_as_text_in_a_workbook(load):
    cells = pd.DataFrame({"A": ["1.002,5", "1.004", "998,25"]}, TIMES[:3])
    assert load(saved(cells.to_excel)).readings[:, 0].tolist() == [1002.5, 1004, 998.25]


def test_a_span_of_days(load):
    days = pd.date_range("2023-06-14", periods=30)
    assert list(load(stamped(f"{day:%F}/{day + 24 * HOUR:%F}" for day in days)).times) == list(days)


@pytest.mark.parametrize(
    ("ids", "ending"),
    [
        (["soil_0.100000", "soil_0.200000", "soil_0.201005"], ".csv"),
        (["unit_1987", "unit_2012", "unit_3120"], ".csv"),
        (["east_2001", "east_2002", "west_2003"], ".csv"),
        (["-5cm", "5cm", "9cm"], ".csv"),
        (["mast.A1", "mast.B2", "mast.C3"], ""),
    ],
)
def test_a_file_gives_its_whole_name_to_its_sensor(load, ids, ending):
    data = load(
        {name + ending: FRAME[own].rename("value").to_csv() for name, own in zip(ids, IDS, strict=True)}
    )
    assert list(data.node_ids) == ids
    assert_array_equal(data.readings, FRAME)


def test_a_file_of_series_is_refused_by_its_format(load):
    head = "# two series\n@relation lake\n@attribute series_name string\n@frequency daily\n@data\n"
    with pytest.raises(InputError, match="TSF"):
        load(head + "".join(f"T{k}:2020-01-01 00-00-00:1.5,2.5,{k}.5\n" for k in range(9)))


@pytest.mark.parametrize(
    ("edges", "line"), [("from,to,weight\nA,B,\nB,C,2\nC,A,1\n", 2), ("a,b,\nB,C,2\nC,A,1\n", 1)]
)
def test_a_first_link_without_a_weight_is_no_title(load, edges, line):
    with pytest.raises(InputError, match=f"line {line}.*is no weight"):
        load(WIDE, edges=edges)


def test_a_line_of_json_above_a_table_is_a_title(load, save):
    title = json.dumps({"site": "barn", "channels": [15, 20]}) + "\n"
    assert_right(load(title + WIDE))
    links = save(title + "datetime,src,dst,pdr\n2023-06-14T00:00:00,A,B,0.75\n", "links.k7")
    assert read_link_table(links, IDS)[0, 1] == 0.75


@pytest.mark.parametrize(
    ("links", "weight"),
    [([[0, 1], [2, 0]], 1), ([[0, 1, 0.5], [2, 0, 0.5]], 0.5), ([[0, 1, 1], [1, 0, 0], [1, 0, 0]], 1)],
    ids=["pairs", "weighted pairs", "matrix"],
)
def test_json_links_follow_the_files_own_numbering(load, links, weight):
    edges = json.dumps({"node_ids": {"A": 2, "B": 0, "C": 1}, "edges": links})
    expected = weight * np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    assert_array_equal(load(WIDE, edges=edges).adjacency.toarray(), expected)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("kind", "unwritten", "attributes"),
    [
        ("f4", 9.969209968386869e36, {}),
        ("f8", 9.969209968386869e36, {"missing_value": -1.0}),
        ("i2", -32767, {}),
        ("i2", 5000, {"valid_range": np.array([0, 400], "i2")}),
    ],
)
def test_what_netcdf_defines_as_missing_is_a_gap(load, engine, kind, unwritten, attributes):
    stored = (10 * FRAME.to_numpy()).round().astype(kind)
    stored[4, 1] = unwritten
    file = xr.Dataset(
        {"temp": (("time", "station"), stored, attributes | {"scale_factor": 0.1})},
        {"time": TIMES.to_numpy(), "station": IDS},
    )
    data = load(as_netcdf(file, engine=engine, encoding={"temp": {"_FillValue": None}}))
    assert_allclose(data.readings, np.where(stored == stored[4, 1], np.nan, FRAME))
    assert (list(data.node_ids), list(data.times)) == (IDS, list(TIMES))


def located_logs(with_ids=True):
    logs = {}
    for place, name in enumerate(IDS):
        rows = pd.DataFrame({"lat": 50 + place, "lon": 7.5, "dust": FRAME[name]})
        rows = rows.assign(sensor_id=name) if with_ids else rows
        logs |= {f"2023-06-{day}_{name}.csv": rows[TIMES.day == day].to_csv() for day in (14, 15)}
    return logs


@pytest.mark.parametrize("with_ids", [True, False])
def test_files_of_readings_that_carry_positions_serve_as_the_nodes(load, with_ids):
    data = load(located_logs(with_ids), nodes=located_logs(with_ids), value_column="dust")
    assert_right(data)
    assert (data.positions.tolist(), data.geographic) == ([[50, 7.5], [51, 7.5], [52, 7.5]], True)


@pytest.mark.parametrize(
    ("second", "message"),
    [("id,x,y\nB,9,9\nC,2,2\n", r"2\.csv.*'B'.*1\.csv"), ("id,lat,lon\nC,50,8\n", "degrees.*metres")],
)
def test_files_of_nodes_that_disagree(load, second, message):
    with pytest.raises(InputError, match=message):
        load(WIDE, nodes={"1.csv": "id,x,y\nA,0,0\nB,1,1\n", "2.csv": second})


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("id,x,y\nA,inf,0\nB,9,0\nC,0,9\n", "line 2, column 'x': 'inf' is not a number"),
        ("id,x,y\nA,0,0\nB,unknown,0\nC,0,9\n", "line 3, column 'x': 'unknown' is not a number"),
        ("id,x,y\nA,0,\nB,9,\nC,0,\n", "has no 'y' for 'A', 'B', 'C'. Fill"),
        ("id,x,y,z\nA,0,0,1\nB,9,0,\nC,0,9,1\n", "has no 'z' for 'B'. Fill"),
        (
            saved(lambda file: np.save(file, [[0, 0], [np.inf, 1], [5, 5]])),
            "has no finite coordinate for 'B'",
        ),
    ],
    ids=range(5),
)
def test_a_bad_coordinate_is_named_as_such(load, nodes, message):
    with pytest.raises(InputError, match=message):
        load(WIDE, nodes=nodes)
