"""One run: every method of a scenario on the same world."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import count
from time import perf_counter
from typing import Literal

import numpy as np
from numba.core.event import install_timer

from netsim.collection.delivery import place_with_delivery
from netsim.collection.deployment import place_at_sinks
from netsim.engines.choice import Grain
from netsim.methods.fitting import Fit
from netsim.methods.in_network import place_on_nodes
from netsim.methods.placements import Placed, at_coarsest_grain, place_offline
from netsim.methods.resolved import Method, check_methods, methods_of
from netsim.methods.sharing import Fits
from netsim.network.costs.ledger import Ledger, OneOff
from netsim.network.observer import ObservedRun, Observer
from netsim.scoring.figures import accuracy, costs, lifetimes_days, one_off_costs, round_times
from netsim.scoring.recorder import Recorder
from netsim.scoring.summary import GraphSize, MethodSummary, Setup, Summary, Timing
from netsim.study.idle_keys import idle_method_keys, idle_scenario_keys
from netsim.study.lawful import excessive_traffic, unlawful_settings
from netsim.study.notes import method_notes
from netsim.study.setup_cost import setup_cost, shipping
from netsim.tuning.tuners import tuned_fit
from netsim.world.world import World
from predictors import FitError, InputError
from predictors.arrays import Floats, Ints
from predictors.threads import one_blas_thread
from scenarios.messages import flag
from scenarios.method_settings import MethodSettings

_EXCERPT_NODES, _EXCERPT_STEPS = 200, 240
_MOST_KEPT_FORECASTS = 200_000_000
_NAMED_SINKS = 100
_PLACEMENTS = {"network": place_on_nodes, "sink": place_at_sinks, "offline": place_offline}


@dataclass(frozen=True)
class Options:
    """What a caller may ask of a run without changing its result."""

    keep_forecasts: bool = False
    """Keep every forecast, not just an excerpt for the report."""
    trace: Observer | None = None
    on_progress: Callable[[str, int, int], None] = lambda method, done, total: None
    """Told a method's name and its steps done of a total; 0 done means that it is being fitted."""
    fits: Fits | None = None
    """What other runs have fitted and chosen. The methods of one run share theirs in any case."""
    replay: bool = False
    """Keep snapshots of the network and its delivery over time, for the report."""
    frame_by_frame: bool = False
    """Simulate each frame by itself, which is the reference for the quicker ways."""


@dataclass(frozen=True, eq=False)
class MethodRun:
    """What one method's fit and simulation left behind, for the report's details."""

    fit: Fit
    recorder: Recorder
    ledger: Ledger
    lifetimes_days: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished run."""

    world: World
    summary: Summary
    runs: dict[str, MethodRun] = field(default_factory=dict)
    """Of the methods that could be fitted."""


class _Stopwatch:
    """Adds up wall time under the names that it is given, with Numba's one-off compiling set apart."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        compiling: list[float] = []
        start = perf_counter()
        try:
            with install_timer("numba:compiler_lock", compiling.append):
                yield
        finally:
            self.seconds["compile"] += sum(compiling)
            self.seconds[name] += max(0.0, perf_counter() - start - sum(compiling))


def run_study(world: World, options: Options = Options(), tune_window: bool = True) -> Outcome:
    """A method that cannot be fitted is reported as such; it is an error only if none can.

    `tune_window` is as in `tuned_fit`.
    """
    with one_blas_thread():
        return _compare(world.from_its_survey(), options, tune_window)


def run_validation(
    world: World,
    name: str,
    settled: MethodSettings,
    options: Options = Options(),
    most_steps: int | None = None,
    tune_window: bool = True,
) -> Outcome:
    """One method, fitted to the training steps and simulated on the validation steps."""
    early = world.for_validation(most_steps)
    scenario = world.scenario.model_copy(update={"methods": {name: settled}})
    options = Options(on_progress=options.on_progress, fits=options.fits)
    return run_study(replace(early, scenario=scenario), options, tune_window)


def _compare(world: World, options: Options, tune_window: bool) -> Outcome:
    scenario = world.scenario
    check_methods(world)
    kept, shipped = _kept(world, options), cache(partial(shipping, world))
    runs, summaries, failures = {}, {}, []
    for method in methods_of(world, options.fits):
        name, settings = method.name, method.settings
        options.on_progress(name, 0, len(world.readings) - world.test_start)
        try:
            summaries[name], runs[name] = _run_method(method, kept, shipped, options, tune_window)
        except FitError as error:
            failures.append(error.at(f"methods.{name}"))
            summaries[name] = MethodSummary(
                model=settings.model, placement=settings.placement, error=str(error)
            )
    if not runs:
        raise InputError(" ".join(map(str, failures))) if failures[1:] else failures[0]
    settled = scenario.methods | {name: run.fit.settings for name, run in runs.items()}
    has_sinks = any(run.fit.method.uses_sink for run in runs.values())
    summary = Summary(
        scenario=scenario.model_copy(update={"methods": settled}).model_dump(mode="json", exclude_none=True),
        graph=GraphSize(nodes=world.nodes, edges=world.graph.edges),
        steps=max(run.recorder.steps for run in runs.values()),
        test_steps=len(world.readings) - world.test_start,
        period_s=world.period_us / 1e6,
        unit=world.dataset.unit,
        sinks=[world.node_ids[sink] for sink in world.sinks[:_NAMED_SINKS].tolist()] if has_sinks else [],
        notes=[
            *world.notes,
            *unlawful_settings(world),
            *idle_scenario_keys(world, [(run.fit, run.ledger) for run in runs.values()]),
        ],
        methods=summaries,
        auto_seasons=list(world.auto_seasons),
    )
    return Outcome(world, summary, runs)


def _first_step(fit: Fit) -> int:
    """Nodes with a long memory start early enough that every scored forecast has its full past."""
    world, memory = fit.world, fit.model.memory if fit.settings.placement == "network" else 0
    return min(world.start, max(0, world.test_start - world.scenario.horizon + 1 - memory))


def _kept(world: World, options: Options) -> tuple[Ints, int]:
    """The nodes whose forecasts are kept, and for how many steps."""
    scenario = world.scenario
    if not options.keep_forecasts:
        return np.unique(
            np.linspace(0, world.nodes - 1, _EXCERPT_NODES).round().astype(np.int64)
        ), _EXCERPT_STEPS
    steps = len(world.readings) - world.test_start
    forecasts = steps * world.nodes * scenario.horizon * len(scenario.enabled_methods)
    if forecasts > _MOST_KEPT_FORECASTS:
        raise InputError(
            f"Keeping {forecasts:,} forecasts is over the limit of {_MOST_KEPT_FORECASTS:,}",
            f"leave out {flag('forecasts')}, or run fewer methods or steps",
        )
    return np.arange(world.nodes), steps


def _run_method(
    given: Method, kept: tuple[Ints, int], shipped: Callable[[], OneOff], options: Options, tune_window: bool
) -> tuple[MethodSummary, MethodRun]:
    watch = _Stopwatch()
    with watch.timing("fit"):
        fit = tuned_fit(given, tune_window)
    world, settings, steps = fit.world, fit.settings, len(fit.world.readings) - _first_step(fit)
    simulated = settings.placement != "offline"
    simulate = partial(_simulate, fit, watch, kept, options)
    finest = options.frame_by_frame or options.trace is not None
    grain, placed, recorder, ledger = at_coarsest_grain(fit.method, steps, simulate, finest)
    with watch.timing("fit"):
        setup = _setup(fit, placed, shipped()) if simulated else Setup()
    run = MethodRun(fit, recorder, ledger, lifetimes_days(world, ledger, placed.mains_powered))
    summary = MethodSummary(
        model=settings.model,
        placement=settings.placement,
        **accuracy(world, recorder),
        **costs(world, ledger, recorder, run.lifetimes_days),
        forecasts_at=_where_scored(fit.method) if simulated else None,
        engine=("array" if grain is Grain.ARRAYS else "event") if simulated else None,
        round_times=round_times(placed.schedule, ledger) if placed.schedule and not settings.agent else {},
        steps=steps,
        setup=setup,
        notes=[
            *fit.notes,
            *method_notes(given.settings, fit, placed, recorder, ledger),
            *excessive_traffic(world, ledger),
            *idle_method_keys(given, settings),
        ],
        timing_s=Timing(**watch.seconds),
    )
    return summary, run


def _where_scored(method: Method) -> Literal["nodes", "sink"]:
    return "sink" if method.delivers or not method.settings.return_forecasts else "nodes"


def _simulate(
    fit: Fit, watch: _Stopwatch, kept: tuple[Ints, int], options: Options, grain: Grain
) -> tuple[Grain, Placed, Recorder, Ledger]:
    world, name, first_step = fit.world, fit.method.name, _first_step(fit)
    simulated = fit.settings.placement != "offline"
    place = place_with_delivery if fit.method.delivers else _PLACEMENTS[fit.settings.placement]
    with watch.timing("fit"):
        placed = place(fit, first_step, options.trace, grain)
        recorder = Recorder(world, fit.half_widths, *kept, options.replay and simulated, fit.widening)
    if options.trace and simulated:
        origin_us, bits = first_step * world.period_us, world.scenario.network.value_bits
        options.trace.begin(ObservedRun(name, world.node_ids, origin_us, bits, world.full_scale, world.stack))
    on_step = partial(_report_step, options, name, count(1), len(world.readings) - first_step)
    with watch.timing("simulate"):
        return grain, placed, recorder, placed.simulate(recorder, on_step)


def _report_step(options: Options, name: str, done: Iterator[int], steps: int) -> None:
    options.on_progress(name, next(done), steps)


def _setup(fit: Fit, placed: Placed, shipped: OneOff) -> Setup:
    world, own = fit.world, setup_cost(fit, placed.records, shipped)
    return Setup(**one_off_costs(world, own).model_dump(), shipping=one_off_costs(world, shipped))
