"""One run: every method of a scenario on the same world."""

from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import count

import numpy as np

from netsim.deploy.c.agent import check_runs_in_c
from netsim.deploy.engines import EVENT_NODES, or_events
from netsim.deploy.fitting import Fit, check_samples, fit_key, fit_method, half_widths_for
from netsim.deploy.own_agents import load_agent
from netsim.deploy.placements import PLACEMENTS, Placed, has_fallback, takes_arrays
from netsim.deploy.rate import at_best_rate
from netsim.deploy.sensing import imperfect_sensing
from netsim.deploy.setup_cost import setup_cost, shipping
from netsim.deploy.window import with_best_window
from netsim.engines.array.tree import NeedsEventsError
from netsim.network.costs.ledger import Ledger, OneOff
from netsim.network.observer import Observer, Setting
from netsim.scoring.figures import accuracy, costs, lifetimes_days, one_off_costs, round_times
from netsim.scoring.recorder import Recorder
from netsim.scoring.replay import WATCHED_NODES
from netsim.scoring.summary import GraphSize, MethodSummary, Setup, Summary, Timing
from netsim.study.idle_keys import idle_method_keys, idle_scenario_keys
from netsim.study.notes import method_notes
from netsim.study.stopwatch import Stopwatch
from netsim.world.world import World
from predictors import FitError, InputError
from predictors.arrays import Floats, Ints
from predictors.threads import one_blas_thread
from scenarios.method_settings import MethodSettings

_EXCERPT_NODES, _EXCERPT_STEPS = 200, 240
_MOST_KEPT_FORECASTS = 200_000_000
_NAMED_SINKS = 100


@dataclass(frozen=True)
class Options:
    """What a caller may ask of a run without changing its result."""

    keep_forecasts: bool = False
    """Keep every forecast, not just an excerpt for the report."""
    trace: Observer | None = None
    on_progress: Callable[[str, int, int], None] = lambda method, done, total: None
    """Told a method's name and its steps done of a total; 0 done means that it is being fitted."""
    fits: MutableMapping[str, Fit] | None = None
    """Where fits are looked up and kept, by `fit_key`."""
    replay: bool = False
    """Keep snapshots of the network and its delivery over time, for the report."""
    frames: bool = False
    """Have frames in those snapshots, which takes the event engine, if the network is small enough to
    show."""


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


def check_methods(world: World, simulates: bool = True) -> None:
    """Raise `InputError` for a method that cannot even be tried."""
    for name, settings in world.scenario.enabled_methods.items():
        try:
            check_samples(world, settings)
            if settings.agent:
                load_agent(settings)
            if settings.code == "c" and simulates:
                check_runs_in_c(world, settings)
        except InputError as error:
            raise InputError(f"methods.{name}: {error}") from None


def run_study(world: World, options: Options = Options(), tune_window: bool = True) -> Outcome:
    """A method that cannot be fitted is reported as such; it is an error only if none can."""
    with one_blas_thread():
        return _compare(world, options, tune_window)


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
    runs, summaries, settled = {}, {}, dict(scenario.methods)
    for name, settings in scenario.enabled_methods.items():
        options.on_progress(name, 0, len(world.readings) - world.test_start)
        watch = Stopwatch()
        try:
            with watch.timing("fit"):
                own, fit = at_best_rate(
                    world, settings, partial(fitted, settings=settings, fits=options.fits)
                )
                fit = with_best_window(own, fit, tune_window)
            settled[name] = fit.settings
            summaries[name], runs[name] = _run_method(own, name, fit, watch, kept, shipped, options)
        except FitError as error:
            summaries[name] = MethodSummary(
                model=settings.model, placement=settings.placement, error=str(error)
            )
    if not runs:
        raise InputError(" ".join(f"methods.{name}: {summary.error}" for name, summary in summaries.items()))
    has_sinks = any(run.fit.settings.placement == "sink" for run in runs.values())
    summary = Summary(
        scenario=scenario.model_copy(update={"methods": settled}).model_dump(mode="json", exclude_none=True),
        graph=GraphSize(nodes=world.nodes, edges=world.graph.edges),
        steps=max(run.recorder.steps for run in runs.values()),
        test_steps=len(world.readings) - world.test_start,
        period_s=world.period_us / 1e6,
        unit=world.dataset.unit,
        sinks=[world.node_ids[sink] for sink in world.sinks[:_NAMED_SINKS].tolist()] if has_sinks else [],
        notes=[*world.notes, *idle_scenario_keys(world, ((run.fit, run.ledger) for run in runs.values()))],
        methods=summaries,
        auto_seasons=list(world.auto_seasons),
    )
    return Outcome(world, summary, runs)


def _first_step(world: World, fit: Fit) -> int:
    """Nodes with a long memory start early enough that every scored forecast has its full past."""
    memory = fit.model.memory if fit.settings.placement == "network" else 0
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
            f"Keeping {forecasts:,} forecasts is over the limit of {_MOST_KEPT_FORECASTS:,}; "
            "leave out --forecasts, or run fewer methods or steps."
        )
    return np.arange(world.nodes), steps


def fitted(world: World, settings: MethodSettings, fits: MutableMapping[str, Fit] | None) -> Fit:
    if fits is None:
        return fit_method(world, settings)
    key = fit_key(world, settings)
    fit = fits.get(key)
    if fit is None:
        fit = fits[key] = fit_method(world, settings)
    return fit


def _run_method(
    world: World,
    name: str,
    fit: Fit,
    watch: Stopwatch,
    kept: tuple[Ints, int],
    shipped: Callable[[], OneOff],
    options: Options,
) -> tuple[MethodSummary, MethodRun]:
    settings, first_step = fit.settings, _first_step(world, fit)
    simulated = settings.placement != "offline"
    steps = len(world.readings) - first_step
    needs_frames = options.trace or (options.frames and world.nodes <= WATCHED_NODES)
    on_arrays = takes_arrays(world, settings, steps) and not (needs_frames and has_fallback(world))
    while True:
        try:
            with watch.timing("fit"):
                placed = PLACEMENTS[settings.placement](world, fit, first_step, options.trace, on_arrays)
                recorder = Recorder(world, half_widths_for(world, fit), *kept, options.replay and simulated)
            if options.trace and simulated:
                options.trace.begin(_setting(world, name, first_step))
            with watch.timing("simulate"):
                ledger = placed.simulate(recorder, partial(_report_step, options, name, count(1), steps))
            break
        except NeedsEventsError as error:
            if not has_fallback(world):
                cure = f"{str(error).removesuffix('.')}{or_events(world.nodes)}."
                # With no other engine to turn to, the other methods' results are still worth having.
                raise (FitError if world.nodes > EVENT_NODES else InputError)(cure) from None
            on_arrays = False
    with watch.timing("fit"):
        setup = _setup(world, fit, placed, shipped()) if simulated else Setup()
    lives_days = lifetimes_days(world, ledger, placed.mains_powered)
    summary = MethodSummary(
        model=settings.model,
        placement=settings.placement,
        **accuracy(world, recorder, imperfect_sensing(world)),
        **costs(world, ledger, recorder, lives_days),
        engine=("array" if on_arrays else "event") if simulated else None,
        round_times=round_times(placed.schedule, ledger) if placed.schedule else {},
        steps=steps,
        setup=setup,
        notes=[
            *fit.notes,
            *method_notes(world, world.scenario.methods[name], fit, placed, recorder, ledger),
            *idle_method_keys(world, world.scenario.methods[name], settings),
        ],
        timing_s=Timing(**watch.seconds),
    )
    return summary, MethodRun(fit, recorder, ledger, lives_days)


def _setting(world: World, name: str, first_step: int) -> Setting:
    network, origin_us = world.scenario.network, first_step * world.period_us
    return Setting(
        name, world.node_ids, origin_us, network.value_bits, world.full_scale, network.mac == "tsch"
    )


def _report_step(options: Options, name: str, done: Iterator[int], steps: int) -> None:
    options.on_progress(name, next(done), steps)


def _setup(world: World, fit: Fit, placed: Placed, shipped: OneOff) -> Setup:
    own = setup_cost(world, fit, placed.records, shipped)
    return Setup(**one_off_costs(world, own).model_dump(), shipping=one_off_costs(world, shipped))
