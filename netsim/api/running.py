"""`netsim.run`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from netsim.answer.contenders import with_answer
from netsim.api.inputs import PathName, gather
from netsim.api.outputs import Drafts, check_outputs, drafting, input_files
from netsim.api.result import Result, result_of
from netsim.api.result_folder import FILE_NAMES, figure_formats
from netsim.engines.choice import EVENT_NODES
from netsim.methods.sharing import fits_for
from netsim.network.capture import Capture
from netsim.network.observer import Observer, Observers
from netsim.network.trace import tracing
from netsim.report.csv_tables import write_csv
from netsim.report.progress import progress_bar, tell
from netsim.report.run.per_node import forecast_blocks
from netsim.study.duration import long_work_notice, run_s
from netsim.study.prepare import prepare
from netsim.study.run import Options, run_study
from predictors import InputError
from scenarios.loading import ScenarioSource
from scenarios.messages import flag, in_python_terms


@in_python_terms
def run(
    scenario: ScenarioSource = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    readings: Any = None,
    graph: Any = None,
    positions: Any = None,
    data_dir: PathName | None = None,
    methods: Sequence[str] | None = None,
    forecasts: bool | PathName = False,
    trace: PathName | None = None,
    pcap: PathName | None = None,
    out: PathName | None = None,
    report: bool = True,
    figures: Sequence[str] = ("svg",),
    progress: bool = False,
) -> Result:
    """Simulate a scenario's methods. Nothing is written unless a place is named, and then all or nothing.

    `scenario` is a preset's name, a file, a mapping or a `Scenario`; `overrides` maps its dotted keys to
    values. `readings`, with `graph` or `positions`, replace its data: all as file names, or all in memory.
    `methods` names the only ones to run. `forecasts` keeps every forecast; a file name also writes them.
    `trace` is a file for Perfetto, and `pcap` one for Wireshark. `out`, `report` and `figures` are as in
    `Result.save`.
    """
    inputs = gather(scenario, overrides, readings, graph, positions, methods)
    formats = figure_formats(figures)
    sources = [path.absolute() for path in input_files(inputs.scenario, scenario)]
    forecast_file = None if isinstance(forecasts, bool) else Path(forecasts)
    folder_files = [] if out is None else [Path(out) / name for name in FILE_NAMES]
    check_outputs(
        [*folder_files, *(Path(name) for name in (forecast_file, trace, pcap) if name is not None)], sources
    )
    # Refused here, since loading the data and building a large world take long.
    observed = flag("trace") if trace is not None else flag("pcap") if pcap is not None else None
    if observed and inputs.scenario.engine == "array":
        raise InputError(
            f"The array engine simulates no single frames for {observed}", 'use engine = "event"'
        )
    if pcap is not None and not (stack := inputs.scenario.network.stack).capture:
        raise InputError(
            f"{flag('pcap')} holds IEEE 802.15.4 frames, and this radio is {stack.radio.title}",
            f"use {flag('trace')}",
        )
    with progress_bar(progress) as show, drafting() as drafts:
        world = prepare(inputs.scenario, inputs.load(data_dir))
        if observed and world.nodes > EVENT_NODES:
            raise InputError(
                f"{observed} needs the event engine, which is limited to {EVENT_NODES:,} nodes, not "
                f"{world.nodes:,}",
                "leave it out, or simulate a part",
            )
        on_events = replace(world, scenario=world.scenario.model_copy(update={"engine": "event"}))
        if notice := long_work_notice(
            run_s(on_events if observed else world), "Fewer methods, steps or nodes would shorten it."
        ):
            tell(True, notice)
        with _observing(drafts, trace, pcap) as observer:
            options = Options(bool(forecasts), observer, show, fits_for(world.nodes), replay=True)
            outcome = run_study(world, options)
        outcome = with_answer(outcome, options)
        show("writing", 1, 1)
        if forecast_file is not None:
            with drafts.file(forecast_file) as draft, draft.open("wb") as file:
                write_csv(forecast_blocks(outcome), file)
        result = result_of(outcome, bool(forecasts), sources)
        if out is not None:
            result._draft(drafts, Path(out), report, formats)
    return result


@contextmanager
def _observing(drafts: Drafts, trace: PathName | None, pcap: PathName | None) -> Iterator[Observer | None]:
    observers: list[Observer] = []
    with ExitStack() as stack:
        if trace is not None:
            text = stack.enter_context(
                stack.enter_context(drafts.file(Path(trace))).open("w", encoding="utf-8")
            )
            observers.append(stack.enter_context(tracing(text)))
        if pcap is not None:
            observers.append(
                Capture(stack.enter_context(stack.enter_context(drafts.file(Path(pcap))).open("wb")))
            )
        yield Observers(observers) if observers else None
