"""`netsim plan`."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from netsim.cli import options


def plan(
    scenario: options.ScenarioName = None,
    readings: options.Readings = None,
    nodes: options.Nodes = None,
    edges: options.Edges = None,
    time_column: options.TimeColumn = None,
    node_column: options.NodeColumn = None,
    value_column: options.ValueColumn = None,
    missing: options.Missing = None,
    data_dir: options.DataDir = None,
    assignments: options.Assignments = None,
    budget: options.Budget = None,
    no_what_ifs: Annotated[
        bool, Option("--no-what-ifs", help="Stop once the advice is tested, and try no other conditions.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.OutDir = Path("out/plan"),
    as_json: Annotated[bool, Option("--json", help="Print the plan as JSON, and nothing else.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Search each side's stacks and options, and advise a deployment; the same command resumes it."""
    from netsim.api import planning
    from netsim.sweeps.store import REPORT

    files = {"readings": readings, "nodes": nodes, "edges": edges}
    columns = {"time_column": time_column, "node_column": node_column, "value_column": value_column}
    try:
        result = planning.plan(
            scenario,
            options.overrides_from(assignments, missing=missing, **files, **columns),
            budget=budget,
            jobs=jobs,
            scheduler=scheduler,
            data_dir=data_dir,
            out=out,
            report=not no_report,
            progress=True,
            what_ifs=not no_what_ifs,
        )
    except KeyboardInterrupt:
        print(f"Stopped. Finished runs are kept in {out}; the same command goes on.", file=sys.stderr)
        raise
    if as_json:
        print(json.dumps(result.summary, indent=2))
        return
    written = [planning.PLAN if no_report else REPORT, *([planning.NODES] if result.advice else [])]
    print(f"{result}\n\nWrote {' and '.join(str(out / name) for name in written)}")
    if result.advice:
        print(f"Next: netsim fit {shlex.quote((out / planning.ADVISED).as_posix())} --out site.model")
