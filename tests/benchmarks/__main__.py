"""`python -m tests.benchmarks [NAME ...]`: each figure beside its peer's, measured in the same run."""

import importlib
import sys

# A child process starts with its parent's peak memory, so scaling comes before the parent has grown.
NAMES = (
    "scaling",
    "release",
    "plans",
    "dropping",
    "regret",
    "event",
    "arrays",
    "sink",
    "arma",
    "subgraph",
    "firmware",
)

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark {name!r}; choose from {', '.join(NAMES)}.")
    for line in importlib.import_module(f"tests.benchmarks.{name}").run():
        print(line, flush=True)
