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
    write(tmp_path, {f"{day}.csv": f"time,a\n01/{day}/2024,{day}.5\n" for day in (11, 12, 13)})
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
