import pytest

from scenarios.data import load_data
from scenarios.data_settings import DataSettings


@pytest.fixture
def save(tmp_path):
    def write(content, name):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def load(save, tmp_path):
    """Load readings, nodes and edges, each given as a path, a file's contents, or a folder's by name."""

    def run(readings, **settings):
        settings["readings"] = readings
        for role in ("readings", "nodes", "edges"):
            if isinstance(content := settings.get(role), str | bytes):
                settings[role] = save(content, f"{role}.csv")
            elif isinstance(content, dict):
                for name, text in content.items():
                    save(text, f"{role}/{name}")
                settings[role] = tmp_path / role
            if role in settings:
                settings[role] = str(settings[role])
        return load_data(DataSettings(**settings))

    return run
