import bz2
import gzip
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

from predictors.errors import InputError
from scenarios.data import load_data
from scenarios.data_settings import DataSettings
from scenarios.readers.formats import text
from scenarios.readers.source import Source
from scenarios.readers.table import ABSENT, from_rows
from tests.scenarios.readers.samples import (
    BODY,
    FRAME,
    HEADER,
    IDS,
    LONG,
    ROWS,
    TIMES,
    VALUES,
    WIDE,
    assert_clean,
    saved,
)


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("export.csv", WIDE)


SAME = {
    "plain": WIDE,
    "bom": WIDE.encode("utf-8-sig"),
    "utf-16 with tabs": FRAME.to_csv(sep="\t").encode("utf-16"),
    "utf-16 without bom": WIDE.encode("utf-16-be"),
    "cp1252": WIDE.encode("cp1252"),
    "decomposed accent": WIDE.replace("é", "e\u0301"),
    "old mac": WIDE.replace("\n", "\r"),
    "gzip": gzip.compress(WIDE.encode()),
    "bzip2": bz2.compress(WIDE.encode()),
    "zip": saved(zipped),
    "decimal commas": FRAME.to_csv(sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "thousands": FRAME.to_csv(sep=";", decimal=",").replace(";101", ";1.01"),
    "declared separator": "sep=|\n" + FRAME.to_csv(sep="|"),
    "spaces": WIDE.replace(",,", ",NA,").replace(",", "   "),
    "spaces and decimal commas": WIDE.replace(",,", ",mq,").replace(",", " ").replace(".", ","),
    "single spaces": WIDE.replace(",", " "),
    "padded": WIDE.replace(",", " , "),
    "title": "Export of logger 4\nCreated,2024-02-01\n\n" + WIDE,
    "comments": "# by hand\n" + WIDE + "# end\n",
    "commented header": "# note\n# " + WIDE,
    "units": f"{HEADER}\n,°C,°C,°C\n{BODY}",
    "groups": ",Coast,,Inland\n" + WIDE,
    "trailing separators": WIDE.replace("\n", ",\n") + ",,,,\nEOF\n",
    "total": WIDE + "Total,11.5,-0.25,4059.25\n",
    "joined files": WIDE + WIDE,
    "newest first": FRAME[::-1].to_csv(),
    "time last": FRAME.assign(TIME=TIMES).to_csv(index=False),
    "unnamed time": FRAME.rename_axis(None).to_csv(),
    "row numbers": FRAME.reset_index().to_csv(),
    "remarks": FRAME.assign(remark="ok", site="Brest").to_csv(),
    "error cell": WIDE.replace(",,", ",#DIV/0!,"),
    "typographic minus": WIDE.replace("-2.25", "−2.25"),
    "a row per node": FRAME.T.to_csv(),
    "campbell": f'"TOA5","CR1000","1","2","3"\n"TIMESTAMP","RECORD",{HEADER[5:]}\n"TS","RN","C","C","C"\n'
    + '"","","Smp","Smp","Smp"\n'
    + FRAME.reset_index().assign(n=range(4))[["time", "n", *IDS]].to_csv(header=False, index=False),
    "long": LONG,
    "long shuffled": ROWS.dropna().sample(frac=1, random_state=1).to_csv(),
    "long with odd names": ROWS.set_axis(["wann", "wo", "was"], axis=1).to_csv(index=False),
    "long without header": ROWS.to_csv(index=False, header=False),
    "long with places": ROWS.assign(lat=48.5, lon=-3.5).to_csv(index=False),
    "long with row ids": ROWS.rename_axis("id").to_csv(),
    "xlsx": saved(FRAME.to_excel),
    "xlsx long": saved(lambda file: ROWS.to_excel(file, startrow=2, startcol=1, index=False)),
    "parquet": saved(FRAME.to_parquet),
    "parquet unnamed index": saved(FRAME.rename_axis(None).to_parquet),
    "parquet long": saved(ROWS.astype({"station": "category"}).to_parquet),
    "npz": saved(lambda file: np.savez(file, temp=VALUES, ids=IDS, time=TIMES.to_numpy())),
    "mat": saved(
        lambda file: savemat(
            file, {"X": VALUES, "ids": np.array(IDS, object), "t": 739264 + np.arange(22, 26) / 24}
        )
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_saved_gives_the_clean_result(load, form):
    assert_clean(load(SAME[form]))


SETTLED = {
    "mark": (WIDE.replace(",,", ",ERR,"), "line 3, column 'NA': 'ERR' is not a number", {"missing": "err"}),
    "quantities": (ROWS.assign(hum=50).to_csv(index=False), "'temp', 'hum'", {"value_column": "TEMP"}),
    "quantities in rows": (
        pd.concat([ROWS.assign(variable="t"), ROWS.assign(variable="rh", temp=50)]).to_csv(index=False),
        "quantities 't', 'rh'",
        {"value_column": "t"},
    ),
    "conflict": (
        WIDE + "2024-01-13 22:00,9,,\n",
        "line 2 and line 6.*data.duplicates",
        {"duplicates": "first"},
    ),
    "conflict, last": (
        f"{HEADER}\n2024-01-13 22:00,9,,\n{BODY}",
        "'007' has two readings at 2024-01-13 22:00:00: 9 and 1.5",
        {"duplicates": "last"},
    ),
    "conflict, mean": (
        WIDE.replace(",1.5,", ",1,") + "2024-01-13 22:00,2,,\n",
        "data.duplicates=mean",
        {"duplicates": "mean"},
    ),
    "code page": (("Погода\n" + WIDE).replace("é", "\0").encode("cp1251"), "data.encoding", None),
    "infinity": (WIDE.replace(",,", ",inf,"), "'inf' is not a number", {"missing": "inf"}),
}


@pytest.mark.parametrize("case", SETTLED)
def test_a_doubt_is_named_and_its_setting_settles_it(load, case):
    content, message, settings = SETTLED[case]
    with pytest.raises(InputError, match=message):
        load(content)
    if settings:
        assert_clean(load(content, **settings))


REFUSED = {
    "is empty": "\n \n",
    "no data": HEADER,
    "line 2, column '007': 'ca. 1.5'": WIDE.replace(",1.5,", ",ca. 1.5,"),
    "line 4: has 5 cells where 4": WIDE.replace(",3.5", ",3,5"),
    "line 3: has 4 cells where 5": WIDE.replace(",,", ",").replace(",", " "),
    "line 3: cannot be split": WIDE.replace(",2.5", ',"2.5'),
    "several columns named '007'": WIDE.replace("NA", "007"),
    "has readings but no name": WIDE.replace("NA", ""),
    "line 3, column 'time': '' is no time": WIDE.replace("2024-01-13 23:00:00", ""),
    "'' is no node id": LONG.replace("007", "", 1),
    "no node has a reading": (FRAME * np.nan).to_csv(),
    "is a pickle": pickle.dumps(VALUES),
    "holds Python objects": saved(lambda file: np.save(file, VALUES.astype(object))),
    "cut short": gzip.compress(WIDE.encode())[:-20],
    "cannot be read as a workbook": SAME["xlsx"][:-50],
    "cannot be read as Parquet": SAME["parquet"][:-50],
    "is not text": bytes(range(1, 256)),
    "data.sheet=a": saved(lambda file: np.savez(file, a=VALUES, b=VALUES)),
    "element [0, 0]: is inf": saved(lambda file: np.save(file, VALUES + np.inf)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_broken_file_is_refused_by_name(load, message):
    with pytest.raises(InputError, match=f"readings.csv.*{re.escape(message)}"):
        load(REFUSED[message])


def test_a_missing_file_is_named(load, tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be opened"):
        load(tmp_path / "absent.csv")


def test_a_stated_encoding_is_used(load):
    assert load("time,Москва\n0,1\n1,2\n".encode("cp1251"), encoding="cp1251").node_ids == ["Москва"]


def test_a_numeric_mark_is_kept_with_a_warning_until_stated(load):
    content = WIDE.replace(",,", ",-999.00,").replace(",101", ",1")
    assert any("data.missing to -999" in note for note in load(content).notes)
    assert np.isnan(load(content, missing=-999).readings[1, 1])


@pytest.mark.parametrize(
    ("content", "read_with_comma", "read_with_point"),
    [('t,a\n0,"1,234"\n1,987\n', 1.234, 1234), ("t;a\n0;1.234\n1;987\n", 1234, 1.234)],
)
def test_an_ambiguous_mark_needs_the_decimal_setting(load, content, read_with_comma, read_with_point):
    with pytest.raises(InputError, match=r"line 2.*data\.decimal"):
        load(content)
    assert load(content, decimal=",").readings[0, 0] == read_with_comma
    assert load(content, decimal=".").readings[0, 0] == read_with_point


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("a,b\n1.5,2.5\n0.5,4.5\n1.25,3.5\n", ["a", "b"]),
        ("101,102\n1.5,2.5\n0.5,4.5\n1.25,3.5\n", ["101", "102"]),
        ("1.5 2.5\n0.5 4.5\n1.25 3.5\n", ["0", "1"]),
        (",0,1\n0,1.5,2.5\n1,0.5,4.5\n2,1.25,3.5\n", ["0", "1"]),
        ("step,1.1,1.2\n0,1.5,2.5\n1,0.5,4.5\n2,1.25,3.5\n", ["1.1", "1.2"]),
        ('"a" "b"\n"1" 1.5 2.5\n"2" 0.5 4.5\n"3" 1.25 3.5\n', ["a", "b"]),
        ("Rows,3\nt,a (°C),b (°C)\n0,1.5,2.5\n1,0.5,4.5\n2,1.25,3.5\n", ["a", "b"]),
        ("t,node,value\n0,10,2.5\n0,9,1.5\n1,9,0.5\n1,10,4.5\n2,9,1.25\n2,10,3.5\n", ["9", "10"]),
    ],
)
def test_tables_without_dates(load, content, ids):
    data = load(content)
    assert list(data.node_ids) == ids
    assert data.readings.tolist() == [[1.5, 2.5], [0.5, 4.5], [1.25, 3.5]]


def test_transpose_turns_tables_and_arrays(load):
    assert load("node,0,1,2\na,1,2,4\nb,7,5,6\n", transpose=True).readings.tolist() == [
        [1, 7],
        [2, 5],
        [4, 6],
    ]
    assert_array_equal(load(saved(lambda file: np.save(file, VALUES.T)), transpose=True).readings, VALUES)


def test_a_wide_file_with_several_quantities(load):
    both = pd.concat([FRAME.add_suffix("_temp"), FRAME.add_suffix("_rh") + 1], axis=1)
    assert_clean(load(both.to_csv(), value_column="temp"))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_FILE_BYTES", WIDE * 20),
        ("MAX_FILE_BYTES", gzip.compress(WIDE.encode() * 20)),
        ("MAX_CELLS", WIDE * 60),
        (
            "MAX_READINGS",
            "t,node,value\n" + "".join(f"{t},n{n},1\n" for n in range(30) for t in (n, n + 1, n + 10)),
        ),
    ],
    ids=["file", "unpacked", "cells", "readings"],
)
def test_limits_are_stated(load, monkeypatch, limit, content):
    monkeypatch.setattr(f"scenarios.readers.source.{limit}", 1000)
    with pytest.raises(InputError, match="limit of 1,000"):
        load(content)


@given(
    values=st.lists(st.floats(allow_infinity=False), min_size=12, max_size=12),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
)
def test_every_number_comes_back_exactly(tmp_path_factory, values, style):
    frame = pd.DataFrame(np.vstack([[0.5] * 3, np.reshape(values, (4, 3))]), columns=IDS)
    path = tmp_path_factory.mktemp("exact") / "readings.csv"
    frame.to_csv(path, sep=style[0], decimal=style[1])
    assert_array_equal(load_data(DataSettings(readings=str(path))).readings, frame)


@given(st.lists(st.sampled_from(["a", "é", " ", ",", ",", "\n", '"', '"b"']), max_size=12).map("".join))
def test_splitting_at_once_agrees_with_the_csv_module(tail):
    source, content = Source(Path("a.csv"), DataSettings()), f"x,{tail}"
    if quick := text._split_at_once(source, content, ","):
        slow = from_rows(source, text._split_by_row(source, content, ","), ",")
        assert (quick.flat(), list(quick.lines)) == (slow.flat(), list(slow.lines))
        assert_array_equal(quick.grid == ABSENT, slow.grid == ABSENT)
