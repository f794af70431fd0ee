import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from predictors.errors import InputError

HOURS = pd.date_range("2024-03-12 10:00", periods=30, freq="h")


def table(stamps, header="time"):
    return f"{header};a\n" + "".join(f"{stamp};{row}.5\n" for row, stamp in enumerate(stamps))


def assert_rows(data, times):
    assert list(data.times) == list(times)
    assert_array_equal(data.readings[:, 0], np.arange(len(times)) + 0.5)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%d %H",
        "%Y/%m/%d %Hh%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%Y %H:%M",
        "%d %B %Y, %H:%M",
        "%A, %B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%d März %Y %H:%M",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M",
        "%Y%m%d%H",
    ],
)
def test_spellings(load, spelling):
    assert_rows(load(table(time.strftime(spelling) for time in HOURS)), HOURS)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Date;Time", "%d.%m.%Y;%H:%M"),
        ("time;date", "%H:%M:%S;%Y-%m-%d"),
        ("date;hour", "%Y%m%d;%H"),
        ("date;time", "%Y-%m-%d;%H%M"),
        ("year;month;day;hour", "%Y;%m;%d;%H"),
        ("year;doy;hhmm", "%Y;%j;%H%M"),
        ("YYYY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
    ],
)
def test_stamps_in_several_columns(load, header, spelling):
    data = load(table(HOURS.strftime(spelling), header))
    assert_rows(data, HOURS)
    assert data.node_ids == ["a"]


def test_named_time_columns_win(load):
    stamps = [f"2020-01-01 00:00;{time:%Y-%m-%d;%H:%M}" for time in HOURS]
    assert_rows(load(table(stamps, "time;jour;quand"), time_column=["jour", "quand"]), HOURS)


def test_counts_from_an_epoch(load):
    seconds = (HOURS - pd.Timestamp("1970")).total_seconds().astype(int)
    assert_rows(load(table(seconds)), HOURS.tz_localize("UTC"))
    assert_rows(load(table(seconds * 1000)), HOURS.tz_localize("UTC"))
    assert_rows(load(table(np.round(seconds / 86400 + 25569, 5))), HOURS)


def test_plain_numbers_stay_numbers(load):
    assert_rows(load(table(range(40000, 40005), "step")), range(40000, 40005))
    assert load(table([0, 0.5, 1], "Time (min)")).period_s == 30
    assert load(table([0, 1, 2]), interval="10min").period_s == 600
    assert load(table([0, 1, 2])).period_s is None


def test_midnight_as_24(load):
    stamps = ["2024-01-01 23:00", "2024-01-01 24:00", "2024-01-02 01:00"]
    assert_rows(load(table(stamps)), pd.date_range("2024-01-01 23:00", periods=3, freq="h"))


def test_day_or_month_first_is_never_guessed(load):
    content = table(["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(InputError, match=r"line 2.*'01/02/2024'.*data\.day_first"):
        load(content)
    assert_rows(load(content, day_first=False), pd.date_range("2024-01-02", periods=3))
    assert_rows(load(content, day_first=True), pd.date_range("2024-02-01", periods=3, freq="MS"))


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], "line 4.*no date with the day first"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], "line 4.*not a time stamp"),
        (["2024-02-28 10:00", "2024-02-28 25:00"], "line 3.*not a time stamp"),
        (["24-03-13", "24-03-14", "24-03-15"], "may start with the year"),
        (["10:00:00", "11:00:00"], "not a time stamp"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "line 3.*data.timezone"),
        (["1970-01-01 00:00", *HOURS], r"line 2.*'1970-01-01 00:00' is far"),
    ],
)
def test_wrong_stamps_are_named(load, stamps, message):
    with pytest.raises(InputError, match=message):
        load(table(stamps))


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "YS", "W", "100ms"])
def test_other_step_lengths(load, frequency):
    times = pd.date_range("2020-01-01", periods=14, freq=frequency)
    assert_rows(load(table(times)), times)


AUTUMN = pd.date_range("2024-10-27", periods=12, freq="30min", tz="Europe/Paris")
SPRING = pd.date_range("2024-03-31", periods=12, freq="30min", tz="Europe/Paris")


@pytest.mark.parametrize("times", [AUTUMN, SPRING], ids=["autumn", "spring"])
def test_clock_changes(load, times):
    assert_rows(load(table(times)), times)
    assert_rows(load(table(times.strftime("%Y-%m-%d %H:%M %Z"))), times)
    wall = table(times.tz_localize(None))
    assert_rows(load(wall, timezone="Europe/Paris"), times)
    header, *rows = wall.splitlines()
    assert_rows(load("\n".join([header, *rows[::-1]]), timezone="Europe/Paris"), times)
    file = io.BytesIO()
    pd.DataFrame({"a": np.arange(12) + 0.5}, times).to_parquet(file)
    assert_rows(load(file.getvalue()), times)


def test_the_repeated_hour_is_told_apart_for_each_node(load):
    frame = pd.DataFrame({"a": np.arange(12.0), "b": np.arange(12.0) + 20}, AUTUMN.tz_localize(None))
    rows = frame.rename_axis("time").reset_index().melt("time", var_name="node")
    for order in (rows, rows.sort_values("time", kind="stable")):
        assert_array_equal(load(order.to_csv(index=False), timezone="Europe/Paris").readings, frame)


def test_clock_changes_point_to_the_timezone_setting(load):
    with pytest.raises(InputError, match=r"data\.timezone"):
        load(table(AUTUMN.tz_localize(None)))
    assert any("data.timezone" in note for note in load(table(SPRING.tz_localize(None))).notes)
    with pytest.raises(InputError, match="does not exist in Europe/Paris"):
        load(table(["2024-03-31 01:00", "2024-03-31 02:00"]), timezone="Europe/Paris")
    with pytest.raises(InputError, match="no time zone"):
        load(table(HOURS), timezone="Paris")


def test_days_stay_whole_through_a_clock_change(load):
    days = pd.date_range("2024-03-29", periods=5, tz="Europe/Paris")
    assert_rows(load(table(days)), days.tz_localize(None))
    assert_rows(load(table(days.tz_convert("UTC")), timezone="Europe/Paris"), days.tz_localize(None))


@pytest.mark.parametrize("step_s", [1, 31, 600, 900, 86400])
@pytest.mark.parametrize("spread", [0, 0.9], ids=["together", "in turn"])
def test_jittered_gappy_shuffled_rows_find_their_steps(load, step_s, spread):
    rng = np.random.default_rng(step_s)
    truth = rng.normal(size=(200, 5)).round(3)
    truth[1:-1][rng.random((198, 5)) < 0.3] = np.nan
    steps, nodes = np.nonzero(~np.isnan(truth))
    seconds = step_s * (steps + spread * nodes / 5 + rng.uniform(-0.15, 0.15, len(steps)))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    rows = pd.DataFrame({"time": times, "node": nodes, "value": truth[steps, nodes]})
    data = load(rows.sample(frac=1, random_state=0).to_csv(index=False))
    assert data.period_s == step_s
    assert abs(data.times[0] - pd.Timestamp("2024-01-01")).total_seconds() < 0.15 * step_s
    assert_array_equal(data.readings, truth)


def test_a_drifting_clock_loses_no_row(load):
    data = load(table(pd.date_range("2024-01-01", periods=500, freq="60300ms").round("s")))
    assert_array_equal(data.readings[:, 0], np.arange(500) + 0.5)
    assert data.period_s == pytest.approx(60.3, abs=0.01)


def test_one_stray_stamp_does_not_halve_the_step(load):
    content = table(HOURS) + "2024-03-12 12:20;9\n"
    assert_rows(load(content, duplicates="first"), HOURS)


def test_missing_stamps_become_gaps(load):
    data = load(table(HOURS.delete([3, 4, 10])))
    assert list(data.times) == list(HOURS)
    assert np.flatnonzero(np.isnan(data.readings)).tolist() == [3, 4, 10]


def test_uneven_times_are_averaged_on_request(load):
    seconds = np.cumsum(np.random.default_rng(0).exponential(300, 300)).round()
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    with pytest.raises(InputError, match=r"data\.interval"):
        load(table(times))
    expected = pd.Series(np.arange(300) + 0.5, times).resample("h").mean()
    data = load(table(times), interval="1h", duplicates="mean")
    assert list(data.times) == list(expected.index)
    assert_array_equal(data.readings[:, 0], expected)


@pytest.mark.parametrize("interval", ["2h", 7200, "2H"])
def test_a_longer_interval_averages(load, interval):
    assert load(table(HOURS[:4]), interval=interval, duplicates="mean").readings.tolist() == [[1], [3]]


@pytest.mark.parametrize("interval", ["soon", 0, "-1h", "nan"])
def test_a_wrong_interval_is_named(load, interval):
    with pytest.raises(InputError, match=r"data\.interval"):
        load(table(HOURS), interval=interval)
