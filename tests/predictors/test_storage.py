import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from predictors import ARMA, GPVAR, GVARMA, InputError
from predictors.storage import Stored, read_model, write_model
from scenarios.models import MODELS

READINGS = np.random.default_rng(0).standard_normal((80, 5))
VARIANTS = [
    GPVAR(2, (2, 1), multistep="direct", per_node=True, season=12),
    GPVAR(1, 1, forgetting=0.98),
    GVARMA(1, ma=1, rank=3),
    ARMA(np.int64(1), ma=1),
]


@pytest.fixture
def path(tmp_path):
    write_model(tmp_path / "model", Stored(GPVAR(1, 1).fit(READINGS, nx.path_graph(5))))
    return tmp_path / "model"


def rewrite(path, name, content):
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()} | {name: content}
    with zipfile.ZipFile(path, "w") as archive:
        for part, data in parts.items():
            archive.writestr(part, data)


@pytest.mark.parametrize(
    "model", [kind.build() for kind in MODELS.values()] + VARIANTS, ids=lambda m: type(m).__name__
)
def test_every_model_forecasts_the_same_after_storage(model, tmp_path):
    fitted = replace(model).fit(READINGS, nx.path_graph(5))
    write_model(tmp_path / "a", Stored(fitted, {"who": "é"}, {"more": np.arange(3)}))
    stored = read_model(tmp_path / "a")
    np.testing.assert_array_equal(stored.model.forecast(READINGS, 4), fitted.forecast(READINGS, 4))
    assert (stored.about, stored.extras["more"].tolist()) == ({"who": "é"}, [0, 1, 2])


@pytest.mark.parametrize("kind", ["gpvar", "rgpvar", "gvarma", "arma", "var", "lms", "rls", "persistence"])
def test_format_1_of_each_kind_still_opens(kind, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "formats" / "kinds-1.zip") as archive:
        stored = read_model(Path(archive.extract(kind, tmp_path)))
    np.testing.assert_allclose(
        stored.model.forecast(stored.extras["history"], 2), stored.extras["forecasts"], atol=1e-12
    )


def test_a_changed_byte_is_refused_or_harmless(path):
    whole, expected, refusals = path.read_bytes(), read_model(path).model.forecast(READINGS), 0
    for place in range(0, len(whole), 13):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            np.testing.assert_array_equal(read_model(path).model.forecast(READINGS), expected)
        except InputError:
            refusals += 1
    assert refusals > len(whole) / 13 / 2


def test_a_newer_format_is_named(path):
    rewrite(path, "model.json", json.dumps({"format": 3}))
    with pytest.raises(InputError, match=r"newer release \(format 3\)"):
        read_model(path)


def test_a_pickle_is_not_loaded(path):
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}], dtype=object))
    rewrite(path, "extras/thing.npy", buffer.getvalue())
    with pytest.raises(InputError, match="damaged"):
        read_model(path)
