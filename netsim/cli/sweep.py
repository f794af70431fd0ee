"""`netsim sweep`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from netsim.cli import options

Vary = Annotated[
    list[str] | None,
    Option("--vary", metavar="KEY=V1,V2,...", help="A scenario key and its values. Repeat it for a grid."),
]
Seeds = Annotated[
    int | None,
    Option("--seeds", metavar="N", help="Seeds for each point, from the scenario's up; 1 if not given."),
]


def sweep(
    scenario: options.ScenarioName = None,
    vary: Vary = None,
    seeds: Seeds = None,
    budget: options.Budget = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.OutDir = Path("out/sweep"),
    assignments: options.Assignments = None,
    methods: options.Methods = None,
    readings: options.Readings = None,
    nodes: options.Nodes = None,
    edges: options.Edges = None,
    time_column: options.TimeColumn = None,
    node_column: options.NodeColumn = None,
    value_column: options.ValueColumn = None,
    missing: options.Missing = None,
    data_dir: options.DataDir = None,
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON, and nothing else.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Run a grid of settings times seeds; the same command resumes it.

    Exits with 1 if a run failed, after doing all the others.
    """
    from netsim.api import sweeping
    from netsim.sweeps.grid import parse_grid

    files = {"readings": readings, "nodes": nodes, "edges": edges}
    columns = {"time_column": time_column, "node_column": node_column, "value_column": value_column}
    try:
        # Users' agents may print as they are imported.
        with redirect_stdout(sys.stderr):
            result = sweeping.sweep(
                scenario,
                options.overrides_from(assignments, missing=missing, **files, **columns),
                vary=parse_grid(vary or ()),
                seeds=seeds,
                budget=budget,
                jobs=jobs,
                scheduler=scheduler,
                data_dir=data_dir,
                methods=methods,
                out=out,
                report=not no_report,
                progress=True,
            )
    except KeyboardInterrupt:
        print(f"Stopped. Finished runs are kept in {out}; the same command goes on.", file=sys.stderr)
        raise
    print(result.to_json() if as_json else f"{result}\n\nResults are in {out}")
    if result.summary["runs"]["failed"]:
        raise Exit(1)
