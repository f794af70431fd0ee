"""A sweep's table and sentences, as the terminal prints them and the page shows them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, isinf

from netsim.answer.choice import ALWAYS_CLOSE
from netsim.report.terminal import paragraph, text_table
from netsim.sweeps.budget import BudgetVerdict, cost_in_words, judge
from netsim.sweeps.execute import Work
from netsim.sweeps.grid import describe, label
from netsim.sweeps.results import Failure, Results
from netsim.sweeps.settings import SweptMethod, distinct, front
from netsim.wording import NOTHING, counted, duration, in_unit, lifetime, listed, number, quantity, score

FRONT_COSTS = ("active_energy_j", "busiest_active_energy_j")

_ORDER = ("validation_rnmse", "active_energy_j")
_LEAST_MARGIN = 0.005
_joules = partial(quantity, unit="J")
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "rnmse": ("test\nrNMSE", score),
    "rmse": ("typical\nerror", number),
    "validation_rnmse": ("validation\nrNMSE", score),
    "active_energy_j": ("active energy,\nnetwork", _joules),
    "busiest_active_energy_j": ("busiest\nnode", _joules),
    "lifetime_days": ("lifetime", lifetime),
    "latency_s": ("latency", duration),
}
_MOST_ROWS, _MOST_REMARKS = 30, 8
_NEEDED = "That takes a method in the network or at a sink, with a validation error at every seed."


@dataclass(frozen=True, eq=False)
class View:
    """A sweep's results as they are shown: sorted, judged against the budget, and with their fronts."""

    results: Results
    settings: list[SweptMethod]
    """Without repeats, from the lowest validation error up."""
    verdict: BudgetVerdict | None
    fronts: dict[str, list[SweptMethod]]

    @property
    def choice(self) -> SweptMethod | None:
        return self.verdict.choice if self.verdict else None


def view_of(results: Results) -> View:
    settings = distinct(results.settings)
    verdict = judge([] if results.missing else settings, results.verdict.limits) if results.verdict else None
    settings.sort(key=lambda one: [one.mean(key) if key in one.means else inf for key in _ORDER])
    return View(results, settings, verdict, {cost: front(settings, cost) for cost in FRONT_COSTS})


def size_sentence(results: Results) -> str:
    manifest = results.manifest
    states = {"failed": results.failed, "not done yet": results.missing}
    return (
        f"{counted(len(manifest.points), 'grid point')} × {counted(len(manifest.seeds), 'seed')}: "
        + ", ".join(
            [counted(manifest.run_count, "run"), *(f"{n:,} {state}" for state, n in states.items() if n)]
        )
        + "."
    )


def result_sentences(view: View) -> list[str]:
    """The result first, and then its grounds."""
    results, verdict = view.results, view.verdict
    if results.missing:
        return [
            f"This sweep is not finished: {results.missing:,} of {results.manifest.run_count:,} "
            "runs are missing.",
            "No setting is named the best until they are done. The same command goes on with them.",
        ]
    if verdict:
        return _budget_sentences(verdict, results.unit)
    ranked = judge(view.settings, []).within
    if not ranked:
        return ["No setting can be named the best.", _NEEDED]
    best, least = ranked[0], ranked[0].mean("validation_rnmse")
    level = [one for one in ranked if one.mean("validation_rnmse") <= (1 + ALWAYS_CLOSE) * least]
    thrifty = min(level, key=lambda one: one.mean("active_energy_j"))
    if len(level) == 1:
        return [f"The most accurate on the validation steps is {best.name}.", _figures(best, results.unit)]
    return [
        f"{len(level):,} settings are within {ALWAYS_CLOSE:.0%} of the least validation error, and the "
        f"cheapest of them is {thrifty.name}.",
        _figures(thrifty, results.unit),
    ]


def _figures(setting: SweptMethod, unit: str, metrics: Sequence[str] = ()) -> str:
    costs = [
        cost_in_words(metric, setting.mean(metric))
        for metric in dict.fromkeys([*metrics, "active_energy_j", "lifetime_days"])
    ]
    return (
        f"It has {listed(costs)}. Its typical error on the test steps, which played no part in the choice, "
        f"is {in_unit(setting.mean('rmse'), unit)} (rNMSE {cell(setting, 'rnmse')})."
    )


def _budget_sentences(verdict: BudgetVerdict, unit: str) -> list[str]:
    budget = listed([limit.in_words for limit in verdict.limits])
    setting, metrics = verdict.choice or verdict.nearest, [limit.metric for limit in verdict.limits]
    if setting is None:
        return [f"No setting can be held to {budget}.", _NEEDED]
    if verdict.choice is None:
        costs = listed([cost_in_words(metric, setting.mean(metric)) for metric in dict.fromkeys(metrics)])
        return [f"No setting has {budget}.", f"The nearest is {setting.name}, with {costs}."]
    seeds, within = len(setting.samples), verdict.seeds_within
    return [
        f"The best setting with {budget} is {setting.name}.",
        f"The budget admits {counted(len(verdict.within), 'setting')}, and this has the least error on the "
        f"validation steps. {_figures(setting, unit, metrics)}"
        + (
            (f" It meets the budget on average, but at only {within} of {seeds} seeds.")
            if within < seeds
            else ""
        ),
    ]


def _figure(value: float, word: Callable[[float], str]) -> str:
    return "unlimited" if isinf(value) else word(value)


def cell(setting: SweptMethod, metric: str, interval: bool = True) -> str:
    estimate = setting.means.get(metric)
    if estimate is None:
        return NOTHING
    word = _COLUMNS[metric][1] if metric in _COLUMNS else number
    text = _figure(estimate.mean, word)
    margin = estimate.high - estimate.mean if interval and estimate.high is not None else 0
    if word is score:
        return text if score(margin) == score(0) else f"{text} ± {score(margin)}"
    return f"{text} ± {margin / estimate.mean:.0%}" if margin > _LEAST_MARGIN * estimate.mean else text


def table(
    view: View, settings: Sequence[SweptMethod], all_intervals: bool
) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each setting."""
    keys, limits = view.results.manifest.vary, view.verdict.limits if view.verdict else []
    metrics = list(dict.fromkeys([*_COLUMNS, *(limit.metric for limit in limits)]))
    within = set(view.verdict.within if view.verdict else ())
    on_front = {setting for members in view.fronts.values() for setting in members}
    columns: list[tuple[str, Callable[[SweptMethod], str]]] = [("method", lambda one: one.method)]
    columns += [
        ("\n".join(key.removeprefix("methods.").rsplit(".", 1)), partial(_value, key)) for key in keys
    ]
    if not all(setting.has_all("rnmse") for setting in settings):
        columns.append(("seeds\ndone", lambda one: str(sum(not sample.error for sample in one.samples))))
    columns += [
        (
            _heading(metric, view.results.unit),
            partial(cell, metric=metric, interval=all_intervals or metric == "rnmse"),
        )
        for metric in metrics
    ]
    columns.append(("on a\nfront", lambda one: "yes" if one in on_front else ""))
    if view.verdict:
        columns.append(
            ("within\nbudget", lambda one: "best" if one is view.choice else "yes" if one in within else "")
        )
    return [heading for heading, _ in columns], [[read(one) for _, read in columns] for one in settings]


def _heading(metric: str, unit: str) -> str:
    heading = _COLUMNS[metric][0] if metric in _COLUMNS else metric
    return f"{heading}, {unit}" if metric == "rmse" and unit else heading


def _value(key: str, setting: SweptMethod) -> str:
    return label(setting.values[key]) if key in setting.values else "any"


def shortlist(view: View, most: int) -> list[SweptMethod]:
    """At most `most` settings to show. The choice has priority, then the fronts, then the most accurate."""
    wanted = [view.choice, *(one for members in view.fronts.values() for one in members), *view.settings]
    kept = set(list(dict.fromkeys(filter(None, wanted)))[:most])
    return [setting for setting in view.settings if setting in kept]


def failure_sentences(results: Results) -> list[str]:
    """One sentence for each cause of failure."""
    causes: dict[tuple[str | None, str], list[Failure]] = {}
    for failure in results.failures:
        causes.setdefault((failure.method, failure.error), []).append(failure)
    return [
        f"{f'{method} failed' if method else 'Failed'} at {describe(first.values | {'seed': first.seed})}"
        + (f" and in {counted(len(others), 'other run')}" if others else "")
        + f" (runs/{first.run}.json): {error}"
        for (method, error), (first, *others) in causes.items()
    ]


def sweep_text(results: Results, work: Work | None) -> str:
    view = view_of(results)
    shown = shortlist(view, _MOST_ROWS)
    header, rows = table(view, shown, all_intervals=False)
    # A narrow terminal repeats only the first column, which must then tell the rows apart.
    width = len(str(len(rows)))
    rows = [[f"{place:>{width}} {name}", *rest] for place, (name, *rest) in enumerate(rows, 1)]
    legend = "Means over seeds, ± the 95% interval; rNMSE is the mean over horizons; energy is per step."
    if len(shown) < len(view.settings):
        legend += f" These are {len(shown)} of {len(view.settings):,} settings; means.csv has them all."
    blocks = [
        paragraph(size_sentence(results) + (_work_sentences(work) if work else "")),
        text_table(header, rows),
        paragraph(legend),
        _remarks(results.notes),
        _remarks(failure_sentences(results)),
        "\n".join(map(paragraph, result_sentences(view))),
    ]
    return "\n\n".join(filter(None, blocks))


def _work_sentences(work: Work) -> str:
    return (
        f" {work.resumed:,} found stored, {work.computed:,} run now; "
        f"{counted(work.fits_made, 'fit')} made, {work.fits_reused:,} reused."
    )


def _remarks(texts: list[str]) -> str:
    more = [f"{len(texts) - _MOST_REMARKS:,} more are in results.json."] if texts[_MOST_REMARKS:] else []
    return "\n".join(paragraph(text, "- ") for text in [*texts[:_MOST_REMARKS], *more])
