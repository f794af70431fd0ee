import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from predictors.errors import InputError
from scenarios.datasets import download

CONTENT = b"1 21.5 23\n"
ORIGINAL = download.Original("lab", "owner/data", "abc", "raw/motes.txt", hashlib.sha256(CONTENT).hexdigest())


class Unsteady(SimpleHTTPRequestHandler):
    """Meets each request with the next of its server's faults, while there are any."""

    def do_GET(self):
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault is None:
            super().do_GET()
        elif fault == "cut short":
            self.send_response(200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(CONTENT[:4])
        elif fault != "hung up":
            self.send_error(fault)


@pytest.fixture
def faults():
    return []


@pytest.fixture
def published(tmp_path, monkeypatch, faults):
    """The file as a server on loopback offers it."""
    path = tmp_path / "web/owner/data/abc/raw/motes.txt"
    path.parent.mkdir(parents=True)
    path.write_bytes(CONTENT)
    with HTTPServer(("127.0.0.1", 0), partial(Unsteady, directory=tmp_path / "web")) as server:
        server.faults = faults
        monkeypatch.setattr(download, "PAUSES_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(download, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NETSIM_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield path
        server.shutdown()


def test_a_file_is_downloaded_once(published, capsys):
    assert download.fetch(ORIGINAL, None).read_bytes() == CONTENT
    published.unlink()
    assert download.fetch(ORIGINAL, None).read_bytes() == CONTENT
    assert capsys.readouterr().out == ""


def test_a_damaged_copy_is_downloaded_again(published):
    download.fetch(ORIGINAL, None).write_bytes(b"1 21")
    assert download.fetch(ORIGINAL, None).read_bytes() == CONTENT


def test_a_changed_original_is_refused_and_not_kept(published, tmp_path):
    published.write_bytes(b"something else")
    with pytest.raises(InputError, match="checksum"):
        download.fetch(ORIGINAL, None)
    assert not list((tmp_path / "cache/lab").iterdir())


def test_a_failed_download_says_which_file_to_put_where(published, tmp_path):
    published.unlink()
    with pytest.raises(InputError) as error:
        download.fetch(ORIGINAL, None)
    assert ORIGINAL.url in str(error.value)
    assert str(tmp_path / "cache/lab/motes.txt") in str(error.value)


@pytest.mark.parametrize("fault", [429, 503, "hung up", "cut short"])
def test_a_passing_failure_is_tried_again(published, faults, fault):
    faults += [fault, fault]
    assert download.fetch(ORIGINAL, None).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "cause", "tries"), [(503, "503 Service Unavailable, in 3 tries", 3), (404, "404 Not Found", 1)]
)
def test_a_lasting_failure_gives_its_status(published, faults, status, cause, tries):
    faults += [status] * 5
    with pytest.raises(InputError, match=rf"\(HTTP {cause}\)"):
        download.fetch(ORIGINAL, None)
    assert len(faults) == 5 - tries


def test_files_in_a_data_folder_are_checked_and_never_downloaded(published, tmp_path):
    with pytest.raises(InputError, match=r"lab/motes\.txt.*Save"):
        download.fetch(ORIGINAL, tmp_path)
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/motes.txt").write_bytes(b"edited")
    with pytest.raises(InputError, match="checksum"):
        download.fetch(ORIGINAL, tmp_path)
    (tmp_path / "lab/motes.txt").write_bytes(CONTENT)
    assert download.fetch(ORIGINAL, tmp_path) == tmp_path / "lab/motes.txt"
