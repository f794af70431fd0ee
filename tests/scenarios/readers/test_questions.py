"""Files that can be read in several ways. Each is refused, and the advice leads to the right values."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from predictors import InputError
from scenarios.data import dataset_from_arrays
from scenarios.data_settings import DataSettings
from tests.scenarios.readers.advice import advised, offers, refusal
from tests.scenarios.readers.samples import saved

IDS = ["A", "B", "C"]
TIMES = pd.date_range("2023-06-14", periods=48, freq="h", name="time")
FRAME = pd.DataFrame(np.random.default_rng(3).normal(15, 3, (48, 3)).round(1), TIMES, IDS)
LONG = FRAME.stack().rename_axis(["time", "station"]).reset_index(name="temp")
PLACES = "id,x,y\nA,0,0\nB,20,5\nC,40,0\n"


def csv(rows, **options):
    return rows.to_csv(index=False, lineterminator="\n", **options)


def assert_right(data, ids=IDS, values=FRAME):
    assert (list(data.node_ids), list(data.times.tz_localize(None))) == (ids, list(TIMES))
    assert_allclose(data.readings, values)


# The value


@pytest.mark.parametrize("heading", ["T (°C)", "Ts [K]", "height", "z", "1.50", "true"])
def test_a_quantity_is_not_passed_over_for_its_name(load, heading):
    content = csv(LONG.rename(columns={"temp": heading}).assign(**{"RH (%)": LONG.temp + 50}))
    assert f"{heading!r}, 'RH (%)'" in refusal(load, content).cause
    assert_right(advised(load, content))
    assert_right(load(content, value_column="RH"), values=FRAME + 50)


def test_a_height_that_each_node_keeps_is_its_place(load):
    assert_right(load(csv(LONG.assign(height=LONG.index % 3 + 1.5))))


@pytest.mark.parametrize("second", ["temp", "Temp (°F)"])
def test_a_name_that_fits_two_columns_chooses_neither(load, second):
    first = "temp" if second == "temp" else "Temp (°C)"
    content = csv(LONG.assign(other=LONG.temp + 50), header=["time", "station", first, second])
    assert_right(advised(load, content, value_column="temp"))
    assert_right(advised(load, content))
    assert_right(load(content, value_column="column 4"), values=FRAME + 50)


def test_one_of_two_wide_columns_of_one_name_can_be_left_out(load):
    assert_right(advised(load, FRAME.assign(D=1.5).to_csv(header=[*IDS, "A"])))


def test_columns_in_different_units_are_not_all_sensors(load):
    content = FRAME.add_suffix(" (°C)").assign(**{"battery (V)": 3.1}).to_csv()
    assert_right(advised(load, content))
    assert len(advised(load, content, offer=-1).node_ids) == 4
    one_node = FRAME[["A", "B"]].to_csv(header=["T (°C)", "RH (%)"])
    assert_array_equal(advised(load, one_node).readings, FRAME[["A"]])


def console_log(name):
    rows = pd.DataFrame({"out": FRAME[name], "high": FRAME[name] + 2, "low": FRAME[name] - 1, "wet": 70})
    body = rows.to_csv(header=False, date_format="%d.%m.%Y;%H:%M", sep=";").replace('"', "")
    return ";;Temp;Max;Min;Air\nDate;Time;Air;Temp;Temp;Hum\n" + body


def test_headings_on_two_lines_are_read_whole(load):
    logs = {f"{name}.txt": console_log(name) for name in IDS}
    assert "'Temp Air', 'Max Temp', 'Min Temp'" in refusal(load, logs, value_column="Temp").cause
    assert_right(advised(load, logs, value_column="Temp"))
    assert_right(load(logs, value_column="Min Temp"), values=FRAME - 1)
    assert_array_equal(advised(load, logs["A.txt"], value_column="Temp").readings, FRAME[["A"]])


@pytest.mark.parametrize(
    "header",
    [
        ",A,,B,,C,\ntime,temp,rh,temp,rh,temp,rh",
        "time,temp,rh,temp,rh,temp,rh\n,A,A,B,B,C,C",
        "time,A,A,B,B,C,C\n,temp,rh,temp,rh,temp,rh",
    ],
)
def test_a_line_of_groups_tells_repeated_headings_apart(load, header):
    both = pd.concat([FRAME[name] + extra for name in IDS for extra in (0, 50)], axis=1)
    assert_right(load(f"{header}\n{both.to_csv(header=False)}", value_column="temp"))


def test_the_column_that_is_advised_without_a_header_can_be_chosen(load):
    logs = {f"{name}.csv": FRAME[[name]].assign(rh=60.5).reset_index().to_csv(header=False) for name in IDS}
    assert_right(advised(load, logs))


def test_a_column_keeps_its_number_beside_an_empty_one(load):
    logs = {
        f"{name}.csv": pd.DataFrame({"snow": snow, "temp": FRAME[name], "rh": 60.5}).to_csv(header=False)
        for name, snow in zip(IDS, [0.5, np.nan, 1.5], strict=True)
    }
    assert_right(load(logs, value_column="column 3"))
    with pytest.raises(InputError, match="'column 3', 'column 4'"):
        load(logs, value_column=3)


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("ids", [IDS, ["A"]])
def test_a_file_without_the_quantity_is_named_and_passed_over(load, layout, ids):
    def log(name, **columns):
        return pd.DataFrame(columns | ({"station": name} if layout == "long" else {}), TIMES).to_csv()

    logs = {f"{name}.csv": log(name, ozone=FRAME[name] + 30, dust=FRAME[name]) for name in ids}
    logs["D.csv"] = log("D", ozone=44.5)
    data = load(logs, value_column="dust")
    assert_right(data, ids, FRAME[ids])
    assert "Without any readings of 'dust', and left out: 'D.csv'." in data.notes
    assert "'ozone', 'dust'" in refusal(load, logs, value_column="soot").cause


def test_files_with_partly_the_same_quantities_are_not_averaged(load):
    logs = {f"{name}.csv": pd.DataFrame({"dust": FRAME[name], name: 1.5}).to_csv() for name in IDS}
    assert_right(advised(load, logs))


# The node


def uplinks(**extra):
    """Both devices join again halfway, and are given new addresses."""
    return [
        {
            "time": str(time),
            "info": {"devEui": name},
            "devAddr": f"{name}{step // 24}f",
            "object": {"t": FRAME[name].iloc[step]},
            **extra,
        }
        for step, time in enumerate(TIMES)
        for name in IDS
    ]


def test_a_device_is_known_by_its_eui_and_not_by_its_address(load):
    assert_right(load("\n".join(map(json.dumps, uplinks())), value_column="object.t"))


@pytest.mark.parametrize("node_column", [None, "devEui"])
def test_a_file_for_each_uplink(load, node_column):
    gateways = [
        {"gateway": "roof", "rssi": -80, "time": "2023-01-01 00:00"},
        {"gateway": "mast", "rssi": -95},
    ]
    files = {f"{number}.json": json.dumps(one) for number, one in enumerate(uplinks(rx=gateways)[:9])}
    files["join.json"] = json.dumps({"time": str(TIMES[0]), "info": {"devEui": "A"}, "devAddr": "A0f"})
    data = load(files, value_column="object.t", node_column=node_column)
    assert list(data.node_ids) == IDS
    assert_array_equal(data.readings, FRAME[:3])


def test_a_table_beside_its_latest_reading_is_no_single_event(load):
    history = json.loads(LONG.to_json(orient="records", date_format="iso"))
    document = {"time": str(TIMES[-1]), "temp": 3.5, "history": history}
    assert_right(load(json.dumps(document), value_column="temp"))


@pytest.mark.parametrize(
    "others",
    [
        {"gateway": np.where(LONG.index // 3 % 2, "roof", "mast")},
        {"lat": 50, "lon": 7, "alt": LONG.index / 9},
    ],
    ids=["gateways in turn", "a wandering fix"],
)
def test_what_merely_accompanies_a_reading_needs_no_question(load, others):
    assert_right(load(csv(LONG.assign(**others))))


def test_files_of_different_devices_are_not_spliced_into_one(load):
    logs = {
        f"{day}.csv": FRAME[day * 16 :][:16].assign(devEui=name).to_csv(header=["t1", "t2", "t3", "devEui"])
        for day, name in enumerate(IDS)
    }
    data = advised(load, logs)
    assert list(data.node_ids) == IDS
    assert_array_equal(data.readings[16:32, 1], FRAME.A[16:32])
    assert_right(advised(load, logs, offer=1), ["t1", "t2", "t3"])


def test_quantities_stamped_a_moment_apart_are_not_averaged(load):
    later = LONG.assign(time=LONG.time + pd.Timedelta("2s"), topic="wet", temp=LONG.temp + 50)
    content = csv(pd.concat([LONG.assign(topic="warm"), later]).sort_values("time", kind="stable"))
    assert_right(advised(load, content, interval="1h", duplicates="mean"))


def test_a_data_frame_with_a_row_for_each_node():
    def load(frame, **settings):
        return dataset_from_arrays(frame, settings=DataSettings(**settings))

    data = advised(load, FRAME.reset_index(drop=True).T.reset_index())
    assert list(data.node_ids) == IDS
    assert_array_equal(data.readings, FRAME)


def test_two_columns_that_could_name_the_nodes(load):
    """Each station's logger is replaced halfway."""
    content = csv(LONG.assign(serial=LONG.station + (LONG.index // 72).astype(str)))
    assert "'station', 'serial'" in refusal(load, content).cause
    assert_right(advised(load, content))
    assert len(load(content, node_column="serial").node_ids) == 6


def test_two_names_for_the_same_nodes_need_no_question(load):
    assert_right(load(csv(LONG.assign(name="Mast " + LONG.station))))


PROFILE = LONG.assign(depth=LONG.station.map({"A": 2, "B": 4, "C": 8}), station="pond")
PROFILE.insert(3, "temp_flag", np.where(np.arange(144) % 7, "ok", "fair"))


def test_the_column_that_tells_rows_apart_is_named_and_not_a_flag(load):
    content = csv(PROFILE)
    error = refusal(load, content, value_column="temp")
    assert "'depth'" in error.cause
    assert "temp_flag" not in str(error)
    assert_right(advised(load, content, value_column="temp"), ["2", "4", "8"])
    assert_right(advised(load, content, offer=1, value_column="temp"), ["pond"], FRAME[["A"]])


def test_two_columns_may_name_a_node_together(load):
    content = csv(pd.concat([PROFILE, PROFILE.assign(station="tarn", temp=PROFILE.temp + 1)]))
    ids = [f"{site}/{depth}" for site in ("pond", "tarn") for depth in (2, 4, 8)]
    assert_right(advised(load, content, value_column="temp"), ids, np.hstack([FRAME, FRAME + 1]))


def test_an_average_over_a_column_that_tells_rows_apart_says_so(load):
    data = load(csv(PROFILE), value_column="temp", duplicates="mean")
    assert_allclose(data.readings[:, 0], FRAME.mean(axis=1))
    assert "'depth' tells apart" in " ".join(data.notes)


def test_rows_that_may_be_nodes_are_not_taken_for_steps(load):
    data = advised(load, FRAME.T.to_csv(header=False))
    assert list(data.node_ids) == IDS
    assert_array_equal(data.readings, FRAME)
    assert_array_equal(advised(load, FRAME.T.to_csv(header=False), offer=1).readings, FRAME.T)


# The time


def test_two_columns_that_could_be_the_time(load):
    rows = LONG.rename(columns={"time": "measured"}).assign(
        stored=LONG.time.dt.floor("6h") + pd.Timedelta("6h")
    )
    assert "'measured', 'stored'" in refusal(load, csv(rows)).cause
    assert_right(advised(load, csv(rows)))


@pytest.mark.parametrize(
    "others",
    [
        {"date": TIMES.date},
        {"date": TIMES.strftime("%d/%m/%Y")},
        {"time_local": TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo")},
        {"date": "2020-01-05 09:00"},
    ],
    ids=["its date", "in another order", "the same instant", "a constant"],
)
def test_a_column_that_adds_nothing_to_the_time_needs_no_question(load, others):
    rows = pd.DataFrame(others, TIMES).assign(time_utc=TIMES.tz_localize("UTC")).join(FRAME)
    assert_right(load(csv(rows)))


def test_two_times_of_day_beside_a_date(load):
    clocks = {"date": TIMES.date, "begin": TIMES.strftime("%H:00"), "end": TIMES.strftime("%H:59")}
    assert_right(advised(load, csv(pd.DataFrame(clocks, TIMES).join(FRAME))))


def test_two_counts_that_could_be_the_time(load):
    content = csv(FRAME.assign(frame=np.arange(48) // 2, step=range(48))[["step", "frame", *IDS]])
    assert_array_equal(advised(load, content).readings, FRAME)


@pytest.mark.parametrize("clock", ["%H", "%H00"])
def test_hours_in_a_column_without_a_name_are_not_nodes(load, clock):
    logs = {
        f"{name}.csv": FRAME[name].to_csv(header=False, date_format=f"%Y-%m-%d,{clock}").replace('"', "")
        for name in IDS
    }
    assert_right(advised(load, logs, value_column=3))


def test_hours_under_an_unknown_name_in_long_readings(load):
    rows = LONG.assign(time=LONG.time.dt.date, uur=LONG.time.dt.hour)
    assert_right(advised(load, csv(rows), value_column="temp"))


def test_numbered_nodes_that_look_like_hours(load):
    values = np.random.default_rng(0).normal(size=(5, 24)).round(2)
    rows = pd.DataFrame(values, pd.date_range("2023-06-14", periods=5)).stack().to_csv(header=False)
    assert_array_equal(advised(load, rows, offer=1).readings, values)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %I:%M", "%Y-%m-%d"])
def test_stamps_that_lack_a_part_are_not_averaged(load, pattern):
    error = refusal(load, FRAME.to_csv(date_format=pattern))
    assert "AM or PM" in error.cure
    assert not offers(error)


def test_the_hour_that_autumn_repeats_is_not_averaged(load):
    times = pd.date_range("2023-10-28", periods=48, freq="h", tz="Europe/Rome", name="time")
    error = refusal(load, FRAME.set_axis(times.tz_localize(None)).to_csv())
    assert offers(error)[0] == {"timezone": "ZONE"}


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_the_advised_step_is_that_of_each_node(load, layout):
    """The nodes report hourly at minutes that wander, and send every other reading twice."""
    minutes = pd.to_timedelta(np.random.default_rng(0).integers(60, 3500, 144), unit="s")
    rows = LONG.assign(time=LONG.time + minutes)
    rows = pd.concat([rows, rows[::2].assign(time=rows.time + pd.Timedelta("20s"))]).sort_values("time")
    wide = rows.pivot_table("temp", "time", "station").to_csv()
    assert_right(advised(load, wide if layout == "wide" else csv(rows)))


def test_even_wide_rows_stay_steps_though_each_holds_one_node(load):
    sampled = FRAME.where(np.arange(48)[:, None] % 3 == np.arange(3))
    assert_right(load(sampled.to_csv()), values=sampled)


def test_wide_nodes_that_report_in_turn_share_their_steps(load):
    rows = LONG.assign(time=LONG.time + pd.to_timedelta(LONG.index % 3 * 5, unit="min"))
    assert_right(load(rows.pivot_table("temp", "time", "station").to_csv()))


# A second header, and marks of a gap


@pytest.mark.parametrize("second", ["time,C,A,B", "time,D,E,F", "time,3,1,2", "Timestamp,B,A,C"])
@pytest.mark.parametrize("settings", [{}, {"missing": IDS, "bad_rows": "skip"}])
def test_a_header_that_changes_is_refused_by_its_line(load, second, settings):
    error = refusal(load, f"{FRAME[:30].to_csv()}{second}\n{FRAME[30:].to_csv(header=False)}", **settings)
    assert error.place.endswith("line 32")
    assert "header" in error.cause
    assert not offers(error)


def test_remarks_that_start_like_a_header_are_none(load):
    assert_right(
        load(f"{FRAME[:30].to_csv()}Date,clock set\n{FRAME[30:].to_csv(header=False)}Sensor,p,q,r\n")
    )


def test_the_tables_of_such_a_file_are_joined_once_split(load):
    assert_right(load({"1.csv": FRAME[:30].to_csv(), "2.csv": FRAME[30:][["C", "A", "B"]].to_csv()}))


def test_the_advised_marks_add_to_those_that_are_set(load):
    rows = FRAME.astype(object)
    rows.iloc[5] = ["off", "-99", "no data"]
    expected = FRAME.drop(TIMES[5]).reindex(TIMES)
    assert_right(advised(load, rows.to_csv(), missing=[-99]), values=expected)


def test_readings_with_a_unit_are_not_advised_away_as_gaps(load):
    error = refusal(load, FRAME.astype(str).add(" mm").where(FRAME > 12, FRAME).to_csv())
    assert "missing" not in str(error)


# Other advice


def arrays(**variables):
    return saved(lambda file: np.savez(file, **variables))


BY_KIND = csv(pd.concat([LONG.assign(variable="air"), LONG.assign(variable="soil", temp=4.5)]))
OTHER_ADVICE = {
    "a misspelt time": (FRAME.to_csv(), {"time_column": "tiem"}),
    "a misspelt value": (csv(LONG), {"value_column": "tmp"}),
    "a misspelt quantity": (BY_KIND, {"quantity": "aire"}),
    "a quantity that is no column": (csv(LONG.assign(rh=50.5)), {"quantity": "air"}),
    "a time under an unknown name": (
        csv(LONG.assign(time=LONG.index // 3).rename(columns={"time": "k"})),
        {},
    ),
    "the time of an array": (arrays(data=FRAME, when=TIMES.to_numpy()), {"time_column": "at"}),
    "a misspelt variable": (arrays(air=FRAME, soil=FRAME + 1), {"sheet": "aire"}),
    "an array on its side": (arrays(data=FRAME.T, ids=IDS), {}),
    "an array on its side, by its positions": (arrays(data=FRAME.T), {"nodes": PLACES}),
    "a node without a position": (FRAME.assign(D=1.5, E=2.5).to_csv(), {"nodes": PLACES, "ignore": ["E"]}),
    "a row too long": (FRAME.to_csv() + "2023-06-16 00:00,1,5,2,3\n", {}),
}


@pytest.mark.parametrize("case", OTHER_ADVICE)
def test_other_advice_leads_to_the_readings(load, case):
    content, settings = OTHER_ADVICE[case]
    assert_array_equal(advised(load, content, **settings).readings, FRAME)


def test_each_answer_about_dates_and_decimals_gives_its_own_reading(load):
    dates = "day,A\n03/04/2023,1.5\n03/05/2023,2.5\n03/06/2023,0.5\n"
    assert [str(advised(load, dates, offer).times[0].date()) for offer in (0, 1)] == [
        "2023-04-03",
        "2023-03-04",
    ]
    numbers = "t;A\n0;2.125\n1;875\n"
    assert [advised(load, numbers, offer).readings[0, 0] for offer in (0, 1)] == [2125, 2.125]


# Positions


def test_two_pairs_of_coordinates(load):
    nodes = "id,lat,lon,gps_lat,gps_lon\nA,50,8,1,1\nB,51,8,1,2\nC,50,9,2,1\n"
    assert advised(load, FRAME.to_csv(), nodes=nodes).positions.tolist() == [[50, 8], [51, 8], [50, 9]]
    assert advised(load, FRAME.to_csv(), 1, nodes=nodes).positions.tolist() == [[1, 1], [1, 2], [2, 1]]


@pytest.mark.parametrize(
    "places",
    [
        [[5, -140], [-40, -110], [-48, -165]],
        [[22.5, 101.5], [45.5, 139.5], [31.5, 121.5]],
        [[52, 5], [-34, 151], [41, -74]],
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_degrees_far_apart_are_not_taken_for_metres(load, places, order):
    nodes = pd.DataFrame(np.array(places)[:, ::order], IDS).to_csv(header=False)
    data = advised(load, FRAME.to_csv(), nodes=nodes)
    assert (data.positions.tolist(), data.geographic) == (places, True)
