"""`netsim run`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from netsim.cli import options


def run(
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
    methods: options.Methods = None,
    out: options.OutDir = Path("out"),
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html and no figures.")] = False,
    figures: Annotated[
        list[str] | None,
        Option(
            "--figures", metavar="FORMAT", help="Save figures as svg (the default), pdf or png. Repeatable."
        ),
    ] = None,
    forecasts: Annotated[
        Path | None, Option("--forecasts", metavar="FILE", help="Write every forecast to this CSV file.")
    ] = None,
    trace: Annotated[
        Path | None, Option("--trace", metavar="FILE", help="Write every frame to this file, for Perfetto.")
    ] = None,
    pcap: Annotated[
        Path | None, Option("--pcap", metavar="FILE", help="Write every frame to this file, for Wireshark.")
    ] = None,
) -> None:
    """Simulate each method, and compare accuracy and cost."""
    from netsim.api import running
    from netsim.api.result_folder import LEDGER, MOST_LISTED_NODES, NODES, REPORT, SUMMARY

    overrides = options.overrides_from(
        assignments,
        readings=readings,
        nodes=nodes,
        edges=edges,
        time_column=time_column,
        node_column=node_column,
        value_column=value_column,
        missing=missing,
    )
    # Whatever a user's own agent prints must stay out of the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        result = running.run(
            scenario,
            overrides,
            data_dir=data_dir,
            methods=methods,
            forecasts=forecasts or False,
            trace=trace,
            pcap=pcap,
            out=out,
            report=not no_report,
            figures=figures or ["svg"],
            progress=True,
        )
    if as_json:
        print(json.dumps(result.summary, indent=2))
        return
    print(f"{result}\n")
    if result.summary["graph"]["nodes"] > MOST_LISTED_NODES:
        print(f"{LEDGER} and {NODES} list {MOST_LISTED_NODES:,} of the nodes, and the busiest.")
    for path in filter(None, [out / (SUMMARY if no_report else REPORT), forecasts, trace, pcap]):
        print(f"Wrote {path}")
