"""`netsim reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from netsim.cli import options
from netsim.experiments import EXPERIMENTS

Names = Annotated[
    list[str] | None,
    Argument(
        metavar="EXPERIMENT",
        help=f"Any of {', '.join(EXPERIMENTS)}; all if none is given.",
        show_default=False,
    ),
]


def reproduce(
    experiments: Names = None, data_dir: options.DataDir = None, out: options.OutDir = Path("out/reproduce")
) -> None:
    """Run the paper's experiments and ours, to figures and CSV tables.

    All of them together take a few minutes.
    """
    from netsim.api import reproduce as reproducing

    try:
        for text in reproducing.reproduce(experiments or (), out, data_dir, progress=True):
            print(text, end="\n\n", flush=True)
    except KeyboardInterrupt:
        print(f"Stopped. Finished experiments are kept in {out}.", file=sys.stderr)
        raise
    print(f"Tables and figures are in {out}")
