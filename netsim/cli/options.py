"""The arguments and flags that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ScenarioName = Annotated[
    str | None,
    Argument(
        metavar="SCENARIO",
        help="A TOML file, an earlier summary.json, or a preset: field (the default), molene, noaa, dog, "
        "epidemic and others.",
        show_default=False,
    ),
]
Readings = Annotated[
    list[Path] | None,
    Option("--readings", metavar="FILE", help="Your readings: a file, a folder or a pattern. Repeatable."),
]
Nodes = Annotated[Path | None, Option("--nodes", metavar="FILE", help="Node ids with lat,lon or x,y[,z].")]
Edges = Annotated[
    Path | None, Option("--edges", metavar="FILE", help="An edge list, an adjacency matrix or GraphML.")
]
TimeColumn = Annotated[
    list[str] | None,
    Option("--time-column", metavar="NAME", help="Column of time stamps; repeat it for date and hour."),
]
NodeColumn = Annotated[
    list[str] | None,
    Option("--node-column", metavar="NAME", help="Column of node ids; repeat it for site and depth."),
]
# A list, so that a second one can be refused and does not silently replace the first.
ValueColumn = Annotated[
    list[str] | None, Option("--value-column", metavar="NAME", help="Column to forecast in a long table.")
]
Missing = Annotated[
    list[str] | None,
    Option("--missing", metavar="MARK", help="Mark of a missing reading, such as -999. Repeatable."),
]
DataDir = Annotated[
    Path | None,
    Option("--data-dir", metavar="DIR", help="Folder with the public data sets, in place of a download."),
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in network.loss=0.1. Repeatable."),
]
Methods = Annotated[
    list[str] | None, Option("--method", metavar="NAME", help="Run only this method. Repeatable.")
]
OutDir = Annotated[Path, Option("--out", metavar="DIR", help="Folder for the results.")]
Budget = Annotated[
    list[str] | None,
    Option(
        "--budget",
        metavar="COST=LIMIT",
        help="Choose the most accurate setting with this cost or better, as in lifetime_days=365 or "
        "latency_s=0.5. Repeatable.",
    ),
]
Jobs = Annotated[int | None, Option("--jobs", metavar="N", help="Local processes; one a core if not given.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


def overrides_from(
    assignments: list[str] | None, **data_flags: Path | str | list[str] | list[Path] | None
) -> dict[str, Any]:
    """Overrides for `load_scenario`. A data flag is named by its key, as in `readings=` or `missing=`."""
    from predictors import InputError
    from scenarios.loading import parse_assignments

    given = {f"data.{key}": value for key, value in data_flags.items() if value not in (None, [])}
    for key in ("data.node_column", "data.value_column"):
        if isinstance(names := given.get(key), list) and len(set(names)) == 1:
            given[key] = names[0]
    if isinstance(names := given.get("data.value_column"), list):
        raise InputError(
            f"--value-column names {' and '.join(map(repr, names))}, but one quantity is forecast at a time",
            "run the command once for each",
        )
    return parse_assignments(assignments or ()) | given
