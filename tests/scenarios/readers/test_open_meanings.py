"""Files that could be misread without an error. Each is read rightly, or refused with a key that helps."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from predictors import InputError
from tests.scenarios.readers.samples import saved

TIMES = pd.date_range("2021-05-16 20:00", periods=24, freq="15min", name="time")
FRAME = pd.DataFrame(np.random.default_rng(0).integers(40, 90, (24, 3)) / 4, TIMES, ["A", "B", "C"])
ISO = list(map(str, TIMES))
RECORDS = [{"time": time, **row} for time, row in zip(ISO, FRAME.to_dict("records"), strict=True)]
LINES = list(map(json.dumps, RECORDS))
TITLED = "TOA5,site,CR1000,123,Std,x.CR1\ntime,A,B,C\nTS,degC,degC,degC\n"


def stamped(heading, pattern):
    return f"{heading},A,B,C\n" + FRAME.to_csv(header=False, date_format=pattern).replace('"', "")


def in_turn(heading, ids):
    """Each node has its own stamps."""
    rows = FRAME.set_axis(ids, axis=1).stack().rename_axis(["time", heading]).reset_index(name="temp")
    return rows.assign(time=rows["time"] + pd.to_timedelta(rows.index % 3, unit="min"), rssi=-60).to_csv(
        index=False
    )


def listed(row, ids):
    return [{"id": name, "value": row[name]} for name in ids]


SAME_READINGS = {
    "date, hour and minute": stamped("date,hour,minute", "%Y-%m-%d,%H,%M"),
    "a short year in a column": stamped("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
    "no year": stamped("month,day,hour,minute", "%m,%d,%H,%M"),
    "digits with a short year": stamped("time", "%y%m%d%H%M"),
    ("two exports end to end"): "".join(
        TITLED + part.to_csv(header=False) for part in (FRAME[:12], FRAME[12:])
    ),
    "units in the middle": FRAME[:12].to_csv() + ",°C,°C,°C\n" + FRAME[12:].to_csv(header=False),
    "two lists in a record": json.dumps(
        [{"time": row["time"], "in": listed(row, "AB"), "out": listed(row, "C")} for row in RECORDS]
    ),
    "ids at two levels": json.dumps(
        [
            {
                "id": name,
                "rows": [{"id": k, "time": row["time"], "value": row[name]} for k, row in enumerate(RECORDS)],
            }
            for name in FRAME
        ]
    ),
    "records for each sensor": json.dumps(
        {name: [{"time": row["time"], "value": row[name]} for row in RECORDS] for name in FRAME}
    ),
    ("lists for each place"): json.dumps(
        [{"hourly": {"time": ISO, "t2m": list(FRAME[name])}} for name in FRAME]
    ),
    "a database's answer": json.dumps(
        {
            "results": [
                {"series": [{"columns": list(RECORDS[0]), "values": [list(r.values()) for r in RECORDS]}]}
            ]
        }
    ),
    "pages of records": json.dumps(RECORDS[:12]) + "\n" + json.dumps(RECORDS[12:]),
}


@pytest.mark.parametrize("layout", SAME_READINGS)
def test_the_same_readings_in_other_layouts(load, layout):
    data = load(SAME_READINGS[layout])
    assert_array_equal(data.readings, FRAME)
    assert list(data.times.strftime("%m-%d %H:%M")) == list(TIMES.strftime("%m-%d %H:%M"))


@pytest.mark.parametrize(("heading", "ids"), [("addr", [1, 2, 3]), ("where", ["attic", "barn", "cellar"])])
def test_nodes_with_stamps_of_their_own_are_not_interleaved(load, heading, ids):
    assert_array_equal(load(in_turn(heading, ids), value_column="temp").readings, FRAME)


@pytest.mark.parametrize("hour", ["99", ""])
def test_one_bad_part_of_a_stamp_spoils_only_its_row(load, hour):
    rows = [f"2024-03-01,{hour if step == 5 else step},{step}.5,1" for step in range(12)]
    readings = load("\n".join(["date,hour,A,B", *rows]), bad_rows="skip").readings
    assert_array_equal(readings[:, 0], np.where(np.arange(12) == 5, np.nan, np.arange(12) + 0.5))


def test_months_are_not_taken_for_days_because_the_clock_varies(load):
    rows = [f"01/{month:02}/2021 09:0{month % 2},1.5,2" for month in range(1, 13)]
    with pytest.raises(InputError, match="day_first"):
        load("\n".join(["time,A,B", *rows]))


@pytest.mark.parametrize("row", [0, 5])
@pytest.mark.parametrize("spoil", [lambda line: line[:20], lambda line: line[20:], lambda line: "null"])
def test_a_bad_json_line_is_the_same_wherever_it_stands(load, row, spoil):
    text = "\n".join(spoil(line) if place == row else line for place, line in enumerate(LINES))
    with pytest.raises(InputError, match=f"line {row + 1}: .*bad_rows=skip"):
        load(text)
    assert np.isfinite(load(text, bad_rows="skip").readings).sum() == 23 * 3


def test_more_numbered_nodes_than_times_in_json(load):
    frame = pd.DataFrame(np.arange(120).reshape(4, 30) ** 0.5, TIMES[:4], range(700, 730))
    assert_allclose(load(frame.to_json(date_format="iso")).readings, frame)


def test_sensors_with_small_counts_are_not_flags_by_their_names(load):
    counts = (FRAME * 4 % 5).astype(int).set_axis(["Q1", "State St", "P1"], axis=1)
    assert list(load(counts.assign(qc=1, cnt=range(24)).to_csv()).node_ids) == list(counts)


def test_a_lone_column_of_whole_numbers_is_no_flag(load):
    rows = (FRAME * 4).astype(int).stack().rename_axis(["last_changed", "entity_id"]).rename("state")
    assert_array_equal(load(rows.to_csv()).readings, FRAME * 4)


def test_a_padded_decimal_comma_among_semicolons_is_no_quality_code(load):
    rows = [f"{time};{name};48.12;01,{step % 9}" for step, time in enumerate(ISO) for name in "AB"]
    assert load("\n".join(["time;station;lat;temp", *rows])).readings[1, 0] == 1.1


def test_the_variable_that_is_asked_for_is_read_or_missed(load):
    both = saved(lambda file: np.savez(file, data=FRAME, humidity=FRAME + 50))
    assert_array_equal(load(both, value_column="humidity").readings, FRAME + 50)
    with pytest.raises(InputError, match="holds no quantity 't2m', only 'd2m'"):
        load(saved(lambda file: np.savez(file, d2m=FRAME)), value_column="t2m")
    one_node = saved(lambda file: np.save(file, FRAME.to_numpy()[:, None]))
    assert_array_equal(load(one_node, quantity="2").readings, FRAME[["B"]])


def test_plain_hdf5_is_unpacked_and_labelled_from_its_own_group(load):
    def write(file):
        with h5py.File(file, "w") as stored:
            for group, ids in (("one", [b"A", b"B", b"C"]), ("two", [b"C", b"B", b"A"])):
                packed = (FRAME.to_numpy() * 100).astype("i2")
                packed[3] = -32767
                stored[f"{group}/temp"], stored[f"{group}/ids"] = packed, np.array(ids)
                stored[f"{group}/temp"].attrs.update(scale_factor=0.01, _FillValue=-32767)

    data = load(saved(write), sheet="two/temp")
    assert list(data.node_ids) == ["C", "B", "A"]
    assert_allclose(data.readings, np.where(np.arange(24)[:, None] == 3, np.nan, FRAME))


@pytest.mark.parametrize(
    ("heading", "rows", "second", "geographic"),
    [
        ("x_km,y_km", "0,0 1,2 3,1", [1000, 2000], False),
        ("x (feet),y (feet)", "0,0 1,2 3,1", [0.3048, 0.6096], False),
        ("flat,along,x,y", "2,3,0,0 1,4,10,0 3,3,0,20", [10, 0], False),
        ("x,y", "21.55,23 24.5,20 19.5,19", [24.5, 20], False),
        ("x (deg),y (deg)", "2,48 -3,40 13,52", [40, -3], True),
        ("lat,lon (W)", "48.1,1.6 48.2,1.7 48.3,1.9", [48.2, -1.7], True),
        ("lat,NS,lon,EW", "33.1,S,70.6,W 33.2,S,70.7,E 33.3,S,70.9,W", [-33.2, 70.7], True),
        ("north,east", "48.1,-1.6 48.15,-1.6 48.4,-1.6", None, True),
        ("x,y", "2.3522,48.8566 -3.7038,40.4168 13.405,52.52", None, True),
    ],
)
def test_coordinates(load, heading, rows, second, geographic):
    nodes = "\n".join(
        [f"id,{heading}", *(f"{name},{row}" for name, row in zip("ABC", rows.split(), strict=True))]
    )
    if second is None:
        with pytest.raises(InputError, match="coordinates=degrees"):
            load(FRAME.to_csv(), nodes=nodes)
        assert load(FRAME.to_csv(), nodes=nodes, coordinates="degrees").positions[0, 0] > 48
    else:
        data = load(FRAME.to_csv(), nodes=nodes)
        assert_allclose(data.positions[1], second)
        assert data.geographic == geographic


@pytest.mark.parametrize(
    "heading", ["distance_miles", "dist_ft", "length_meters", "Distance in km", "metres"]
)
def test_a_heading_says_distance_in_any_unit(load, heading):
    weights = load(FRAME.to_csv(), edges=f"from,to,{heading}\nA,B,1.2\nB,C,9.5\n").adjacency
    assert weights[0, 1] > weights[1, 2]


def test_a_full_matrix_without_detours_may_be_distances(load):
    places = np.array([0, 1.2, 2.5, 6, 8])
    distances = pd.DataFrame(np.abs(places[:, None] - places), list("ABCDE"), list("ABCDE"))
    with pytest.raises(InputError, match="edge_values=distances"):
        load(FRAME.assign(D=1.5, E=2.5).to_csv(), edges=distances.to_csv())


def test_a_first_link_with_a_bad_value_is_no_header(load):
    with pytest.raises(InputError, match="line 1: 'x' is not a number"):
        load(FRAME.to_csv(), edges="A,B,x\n" + "B,C,0.5\n" * 9)
