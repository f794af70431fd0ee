"""The `netsim` command: argument parsing only. A command imports its work when it is called."""

import atexit
import gc
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from itertools import chain, pairwise
from pathlib import Path
from typing import Annotated, Any

import typer

import netsim
from netsim.cli import init, model, plan, reproduce, run, sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add_command(command: Callable[..., None]) -> None:
    @wraps(command)
    def with_flags_in_messages(**arguments: Any) -> None:
        from scenarios.messages import on_command_line

        with on_command_line():
            command(**arguments)

    app.command()(with_flags_in_messages)


for _command in (
    plan.plan,
    run.run,
    model.fit,
    model.forecast,
    model.export,
    init.init,
    sweep.sweep,
    reproduce.reproduce,
):
    _add_command(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"netsim {netsim.__version__}")
        raise typer.Exit


@app.callback()
def _netsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Should sensor nodes forecast alone, forecast together, or send everything to a sink?"""


def _with_every_file(arguments: Sequence[str]) -> list[str]:
    """A shell turns `--readings *.csv` into one flag and many files; each gets the flag."""
    result: list[str] = []
    split = (
        one.split("=", 1) if one.startswith(("--readings=", "--nodes=", "--edges=")) else [one]
        for one in arguments
    )
    for argument in chain.from_iterable(split):
        suffix = Path(argument).suffix
        follows = result[-2:-1] == ["--readings"] and suffix and suffix == Path(result[-1]).suffix
        if follows and not argument.startswith("-") and Path(argument).name != "summary.json":
            result.append("--readings")
        result.append(argument)
    for flag in ("--nodes", "--edges"):
        if files := [file for before, file in pairwise(result) if before == flag][:-1]:
            print(f"netsim: only the last {flag} is read, and not {', '.join(files)}.", file=sys.stderr)
    return result


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 2 after bad input, with one message and no traceback, and with 130 after Ctrl-C."""
    # The libraries' objects live until the end, and walking them to find garbage slows a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(_with_every_file(sys.argv[1:] if arguments is None else arguments), prog_name="netsim")
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        print("netsim: out of memory; use fewer nodes or steps, or lower graph.neighbours.", file=sys.stderr)
        sys.exit(2)
    except ValueError as error:
        from netsim.wording import printable
        from predictors import InputError

        if not isinstance(error, InputError):
            raise
        print(f"netsim: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
