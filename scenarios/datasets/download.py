"""Original files of public data sets: pinned to a commit, checksummed, fetched once."""

import hashlib
import os
import time
from dataclasses import dataclass
from http.client import responses
from pathlib import Path, PurePosixPath

from predictors.errors import InputError
from scenarios.messages import flag

HOST = "https://raw.githubusercontent.com"
TIMEOUT_S = 10
PAUSES_S: tuple[float, ...] = (1, 3)
"""Before each further try."""
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Original:
    """One file in a public repository, and the subfolder that holds our copy."""

    folder: str
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def url(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{self.path}"

    @property
    def local(self) -> Path:
        return Path(self.folder, PurePosixPath(self.path).name)


def fetch(original: Original, data_dir: Path | None) -> Path:
    """The checked file: from `data_dir`, which is never written to, or else from the cache or the web."""
    if data_dir is None:
        return _download(original)
    path = Path(data_dir) / original.local
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(
            error.strerror,
            f"Save {original.url} there, or leave out {flag('data-dir')} to download it",
            place=path,
        ) from error
    if digest != original.sha256:
        raise InputError(
            f"{path} is not the original: its checksum differs", f"Replace it with {original.url}"
        )
    return path


def _download(original: Original) -> Path:
    import pooch

    cache = Path(os.environ.get("NETSIM_CACHE_DIR") or pooch.os_cache("graph-netsim"))
    path = cache / original.local
    tries = 0
    while True:
        tries += 1
        try:
            pooch.retrieve(
                original.url,
                f"sha256:{original.sha256}",
                fname=path.name,
                path=path.parent,
                downloader=pooch.HTTPDownloader(timeout=TIMEOUT_S),
            )
        except (OSError, ValueError) as error:
            cause, may_pass = _diagnosis(error)
            if not may_pass or tries > len(PAUSES_S):
                raise InputError(
                    f"Cannot download {original.url} ({cause}{f', in {tries} tries' if tries > 1 else ''})",
                    f"Save that file as {path}, or as DIR/{original.local.as_posix()} and pass "
                    f"{flag('data-dir')} DIR",
                ) from error
            time.sleep(PAUSES_S[tries - 1])
        else:
            return path


def _diagnosis(error: OSError | ValueError) -> tuple[str, bool]:
    """What went wrong, and whether another try may go better."""
    if not isinstance(error, OSError):
        return "its checksum differs", True  # as when a reply without a stated length is cut short
    if not hasattr(error, "response"):  # every error of the `requests` library has one
        return f"the cache cannot be written: {error.strerror}; NETSIM_CACHE_DIR names another", False
    if error.response is None:
        return f"the connection failed: {type(error).__name__}", True
    status = error.response.status_code
    return f"HTTP {status} {responses.get(status, '')}".rstrip(), status in _PASSING_STATUSES
