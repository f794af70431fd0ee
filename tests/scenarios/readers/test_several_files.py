import tarfile
import zipfile

import pandas as pd
import pytest

from predictors import InputError
from scenarios import load_scenario
from scenarios.data import load_data
from tests.scenarios.readers.samples import FRAME, HEADER, IDS, ROWS, assert_clean

EARLY, LATE = FRAME[:2], FRAME[2:]
LAYOUTS = {
    "a file a day": {"d2.csv": LATE.to_csv(), "d1.csv": EARLY.to_csv()},
    "overlapping exports": {"a.csv": FRAME[:3].to_csv(), "b.csv": FRAME[1:].to_csv()},
    "columns in another order": {
        "a.csv": EARLY.to_csv(),
        "b.csv": LATE[IDS[::-1]].to_csv(sep=";", decimal=","),
    },
    "a wide file a sensor": {
        f"{place}.csv": FRAME[[name]].dropna().to_csv() for place, name in enumerate(IDS)
    },
    "a long file a sensor": {
        f"{name}.csv": rows.to_csv(index=False) for name, rows in ROWS.groupby("station")
    },
    "ids in the names": {f"{name}.csv": FRAME[name].rename("temp").to_csv() for name in IDS},
    "ids and days in the names": {
        f"{name}_2024-01-{day}.csv": part[name].rename("temp").to_csv()
        for name in IDS
        for day, part in ((13, EARLY), (14, LATE))
    },
    "a folder a sensor": {f"{name}/log.csv": FRAME[name].rename("temp").to_csv() for name in IDS},
    "two formats": {"a.csv": EARLY.to_csv(), "b.json": LATE.to_json(date_format="iso")},
    "clutter": {"a.csv": FRAME.to_csv(), "b.csv": HEADER, "README.txt": "Our site", ".DS_Store": "\1"},
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def read(readings, **settings):
    return load_data(load_scenario({"data": {"readings": readings, **settings}}).data)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_folder_is_joined_by_time_and_id(tmp_path, layout):
    assert_clean(read(write(tmp_path / "logs [1]", LAYOUTS[layout])))


def test_a_list_a_pattern_and_an_archive_name_the_same_files(tmp_path):
    folder = write(tmp_path / "logs [1]", LAYOUTS["a file a day"])
    with (
        zipfile.ZipFile(tmp_path / "logs.zip", "w") as zipped,
        tarfile.open(tmp_path / "logs.tgz", "w:gz") as tar,
    ):
        for path in folder.iterdir():
            zipped.write(path, path.name)
            tar.add(path, path.name)
    for readings in (
        sorted(folder.iterdir()),
        folder / "d?.csv",
        tmp_path / "logs.zip",
        tmp_path / "logs.tgz",
    ):
        assert_clean(read(readings))
    with pytest.raises(InputError, match="no file of readings is there"):
        read(folder / "*.txt")


def test_what_a_folder_holds_besides_is_named(tmp_path):
    files = LAYOUTS["clutter"] | {"places.csv": "id,x,y\n007,0,0\nNA,1,0\nPénmarch,0,1\n"}
    notes = " ".join(read(write(tmp_path, files), nodes=tmp_path / "places.csv").notes)
    assert all(name in notes for name in ("'b.csv'", "'README.txt'", "'places.csv'"))


def test_a_conflict_names_both_files(tmp_path):
    write(tmp_path, {"a.csv": FRAME.to_csv(), "b.csv": LATE.to_csv().replace("3.5", "3.5001")})
    with pytest.raises(
        InputError, match=r"line 4 of a.csv and line 2 of b.csv: node '007' .* 3.5 and 3.5001"
    ):
        read(tmp_path)
    assert_clean(read(tmp_path, duplicates="first"))


def test_a_file_a_sensor_with_several_quantities(tmp_path):
    write(tmp_path, {f"{name}.csv": pd.DataFrame({"temp": FRAME[name], "rh": 50.5}).to_csv() for name in IDS})
    with pytest.raises(InputError, match="value_column=temp"):
        read(tmp_path)
    assert_clean(read(tmp_path, value_column="temp"))
    assert list(read(tmp_path, value_column="temp", duplicates="mean", interval="2h").node_ids) == IDS


def test_the_order_of_dates_is_decided_from_all_files(tmp_path):
    write(tmp_path, {f"{day}.csv": f"time,a,b\n01/{day}/2024,{day}.5,1\n" for day in (11, 12, 13)})
    assert list(read(tmp_path).times.day) == [11, 12, 13]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"a.csv": EARLY.add_suffix(" (°C)").to_csv(), "b.csv": LATE.add_suffix(" (°F)").to_csv()},
            "b.csv in °F",
        ),
        ({"a.csv": EARLY.to_csv(), "b.csv": "x,y\n1.5,2.5\n0.5,3.5\n"}, "b.csv has no time column"),
        (
            {"a.csv": EARLY.to_csv(), "b.csv": LATE.to_csv().replace("01:00:00", "25:00:00")},
            "line 3 of b.csv",
        ),
    ],
)
def test_files_that_do_not_go_together(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, files))


DAY = pd.date_range("2024-03-01", periods=24, freq="h", name="time")


def logged(offset, times=DAY, heading="temp"):
    return pd.Series(
        [offset + step * step % 7 / 4 for step in range(len(times))], times, name=heading
    ).to_csv()


def later(days):
    return DAY + pd.Timedelta(days=days)


@pytest.mark.parametrize(
    ("files", "ids"),
    [
        ({"A.csv": logged(0), "B.csv": logged(5, later(0.875))}, "A B"),
        ({"A.csv": logged(0), "B.csv": logged(5, heading="Temp")}, "A B"),
        ({"A.csv": logged(0), "B.csv": logged(0).replace(",0.25", ",0.3")}, "A B"),
        ({"log_201101.csv": logged(0), "log_201102.csv": logged(5)}, "log_201101 log_201102"),
        ({"site.north.csv": logged(0), "site.south.csv": logged(5)}, "site.north site.south"),
        ({f"{n}-{2021 + k}.csv": logged(ord(n), later(k)) for n in "AB" for k in (0, 1)}, "A B"),
        ({f"{n}_0{1 + k}-03-2024.csv": logged(ord(n), later(k)) for n in "AB" for k in (0, 1)}, "A B"),
        ({"2024-03-01.csv": logged(0), "2024-03-02.csv": logged(5, later(1))}, "temp"),
    ],
)
@pytest.mark.parametrize("duplicates", ["error", "mean"])
def test_sensors_in_files_of_their_own_are_never_merged(tmp_path, files, ids, duplicates):
    assert list(read(write(tmp_path, files), duplicates=duplicates).node_ids) == ids.split()


def test_files_that_may_be_sensors_or_stretches_ask_which(tmp_path):
    write(tmp_path, {"A.csv": logged(0, later(0.5)), "B.csv": logged(5, later(1.5))})
    with pytest.raises(InputError, match=r"ids_from=files.*ids_from=columns"):
        read(tmp_path, interval="1d", duplicates="mean")
    assert list(read(tmp_path, ids_from="files").node_ids) == ["A", "B"]
    assert read(tmp_path, ids_from="columns").readings.shape == (48, 1)


@pytest.mark.parametrize("second", [LATE.to_csv(header=False), LATE.rename(columns=str.upper).to_csv()])
def test_a_file_continues_another_without_its_header_or_in_other_letters(tmp_path, second):
    assert_clean(read(write(tmp_path, {"1.csv": EARLY.to_csv(), "2.csv": second})))


def test_quantities_are_never_spliced(tmp_path):
    def rows(station, element):
        return pd.DataFrame({"station": station, "element": element, "value": 1.5}, DAY).to_csv()

    write(tmp_path, {"a.csv": rows("A", "TMAX"), "b.csv": rows("B", "PRCP")})
    with pytest.raises(InputError, match=r"'TMAX'.*'PRCP'"):
        read(tmp_path, value_column="value")
    data = read(tmp_path, quantity="TMAX", value_column="value")
    assert list(data.node_ids) == ["A"]
    assert "left out: 'b.csv'" in " ".join(data.notes)
    with pytest.raises(InputError, match="holds no quantity 'TMAX', only 'PRCP'"):
        read(tmp_path / "b.csv", quantity="TMAX", value_column="value")


@pytest.mark.parametrize(("second", "ids"), [(0, ["a", "c"]), (0.5, ["a", "b", "c"])])
def test_a_column_is_a_flag_in_all_files_or_in_none(tmp_path, second, ids):
    days = [
        pd.DataFrame({"a": 1.5, "b": b, "c": 2.5}, later(k)) for k, b in enumerate([DAY.hour % 2, second])
    ]
    data = read(write(tmp_path, {f"{k}.csv": day.to_csv() for k, day in enumerate(days)}))
    assert list(data.node_ids) == ids
    assert not pd.isna(data.readings).any()


def test_clock_offsets_in_headings_are_undone_where_they_differ(tmp_path):
    files = {
        f"{name}.csv": logged(0, (DAY + pd.Timedelta(hours=east)).rename(f"Date Time, GMT+0{east}:00"), name)
        for east, name in enumerate("AB")
    }
    readings = read(write(tmp_path, files)).readings
    assert readings.shape == (24, 2)
    assert (readings[:, 0] == readings[:, 1]).all()


def test_a_file_of_nodes_does_not_hide_the_folders_beside_it(tmp_path):
    write(tmp_path, {"nodes.csv": "id,x,y\nA,0,0\nB,10,0\n", "A/1.csv": logged(0), "B/1.csv": logged(1)})
    assert list(read(tmp_path, nodes=tmp_path / "nodes.csv").node_ids) == ["A", "B"]
