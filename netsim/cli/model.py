"""`netsim fit`, `netsim forecast` and `netsim export`."""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from netsim.cli import options

_Model = Annotated[Path, Argument(metavar="MODEL", help="A file from netsim fit.")]
_Start = Annotated[
    int | None,
    Option("--start", metavar="STEP", help="Step of the first row, for a season without time stamps."),
]


def fit(
    out: Annotated[Path, Option("--out", metavar="MODEL", help="The model file to write.")],
    scenario: options.ScenarioName = None,
    method: Annotated[
        str | None, Option("--method", metavar="NAME", help="The method to fit, where there are several.")
    ] = None,
    firmware: Annotated[
        Path | None, Option("--firmware", metavar="FILE", help="Also write each node's coefficients as JSON.")
    ] = None,
    readings: options.Readings = None,
    nodes: options.Nodes = None,
    edges: options.Edges = None,
    time_column: options.TimeColumn = None,
    node_column: options.NodeColumn = None,
    value_column: options.ValueColumn = None,
    missing: options.Missing = None,
    data_dir: options.DataDir = None,
    assignments: options.Assignments = None,
) -> None:
    """Fit one method to all the readings, and save it for forecasting."""
    from netsim.api import fitted
    from predictors.errors import PoorFitWarning

    columns = {"time_column": time_column, "node_column": node_column, "value_column": value_column}
    overrides = options.overrides_from(
        assignments, readings=readings, nodes=nodes, edges=edges, missing=missing, **columns
    )
    # The model's own text holds the warning.
    with warnings.catch_warnings(action="ignore", category=PoorFitWarning):
        print(fitted.fit(scenario, overrides, method=method, data_dir=data_dir, out=out, firmware=firmware))
    for path in filter(None, [out, firmware]):
        print(f"Wrote {path}")


def forecast(
    model: _Model,
    readings: Annotated[
        list[Path], Option("--readings", metavar="FILE", help="The latest readings. Repeatable.")
    ],
    horizon: Annotated[
        int | None, Option("--horizon", metavar="H", help="Steps ahead; by default, as fitted.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="The CSV file to write; by default, standard output."),
    ] = None,
    start: _Start = None,
    time_column: options.TimeColumn = None,
    node_column: options.NodeColumn = None,
    value_column: options.ValueColumn = None,
    missing: options.Missing = None,
    assignments: options.Assignments = None,
) -> None:
    """Forecast the steps after the latest readings, with intervals."""
    from netsim.api.fitted import load_model
    from netsim.api.outputs import check_outputs, drafting
    from netsim.report.csv_tables import csv_bytes
    from netsim.report.terminal import paragraph
    from scenarios.data_settings import DataSettings
    from scenarios.readers.paths import reading_files

    overrides = options.overrides_from(
        assignments,
        time_column=time_column,
        node_column=node_column,
        value_column=value_column,
        missing=missing,
    )
    check_outputs(
        filter(None, [out]), [model, *reading_files(DataSettings(readings=tuple(map(str, readings))), [])]
    )
    forecasts = load_model(model).forecast(
        readings if readings[1:] else readings[0], horizon, start=start, overrides=overrides
    )
    for note in forecasts.attrs["notes"]:
        print(paragraph(note), file=sys.stderr)
    if out is None:
        sys.stdout.buffer.write(csv_bytes(forecasts))
        return
    with drafting() as drafts:
        drafts.write(out, csv_bytes(forecasts))
    print(f"Wrote {out}")


def export(
    model: _Model,
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder to write.")],
    readings: Annotated[
        list[Path] | None,
        Option("--readings", metavar="FILE", help="Record a node on these, for the example. Repeatable."),
    ] = None,
    node: Annotated[
        str | None, Option("--node", metavar="ID", help="The example's node; by default, the first.")
    ] = None,
    start: _Start = None,
    time_column: options.TimeColumn = None,
    node_column: options.NodeColumn = None,
    value_column: options.ValueColumn = None,
    missing: options.Missing = None,
    assignments: options.Assignments = None,
) -> None:
    """Write C for the nodes: a library, each node's constants, and an example for a Cortex-M4."""
    from netsim.api.fitted import load_model
    from netsim.report.terminal import paragraph

    columns = {"time_column": time_column, "node_column": node_column, "value_column": value_column}
    overrides = options.overrides_from(assignments, missing=missing, **columns)
    files = readings[0] if readings and not readings[1:] else readings or None
    for note in load_model(model).export(out, readings=files, node=node, start=start, overrides=overrides):
        print(paragraph(note))
    target = "replay" if readings else "size"
    print(f"Wrote {out}. Next: make -C {shlex.quote(str(out / 'example'))} {target}")
