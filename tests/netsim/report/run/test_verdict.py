import re

import pytest

from netsim.report.run.page import brief_page
from netsim.report.run.tables import accuracy_table, summary_text
from netsim.report.run.verdict import verdict_of
from netsim.report.terminal import text_table
from netsim.report.wording import duration, number, percent, printable, quantity
from netsim.scoring.summary import Summary


def method(placement, errors, energy_j=1.0, days=100.0, frames=10, sleep_j=0.0, **more):
    costs = {"frames": frames, "active_energy_j": energy_j, "energy_j": energy_j + sleep_j}
    return {
        "model": "gpvar",
        "placement": placement,
        "rnmse": errors,
        "rmse": errors,
        "availability": 1.0,
        "per_step": costs,
        "busiest_node": costs,
        "phases": {"shift": costs, "sync": {"frames": 5}},
        "lifetime": {"first_death_days": days},
    } | more


def summary(settings=None, **methods):
    sizes = {"graph": {"nodes": 4, "edges": 3}, "steps": 110, "test_steps": 100, "period_s": 60}
    return Summary(scenario={"methods": settings or {}}, methods=methods, **sizes)


@pytest.mark.parametrize(
    ("methods", "headline"),
    [
        (
            {"a": method("network", [0.2], 4, 200), "b": method("sink", [0.3], 1, 100)},
            "Forecasting in the network is more accurate and longer-lived; a sink is cheaper.",
        ),
        (
            {"a": method("network", [0.3], 4, 50), "b": method("sink", [0.2])},
            "A sink is more accurate, cheaper and longer-lived.",
        ),
        (
            {
                "a": method("network", [0.200], 2),
                "b": method("sink", [0.203]),
                "c": method("sink", [0.9], 0.1),
            },
            "A sink is cheaper; accuracy and lifetime are about the same.",
        ),
        (
            {"a": method("network", [0.2]), "b": method("sink", [0.2])},
            "Forecasting in the network and a sink tie on accuracy, energy and lifetime.",
        ),
        (
            {
                "a": method("network", [0.3]),
                "b": method("sink", [0.3]),
                "c": method("network", [0.2], frames=0),
            },
            "The radio buys no accuracy here: c, which sends nothing, does as well or better.",
        ),
        (
            {"a": method("network", [0.4], 0.1, frames=0), "b": method("sink", [0.2])},
            "Each node on its own is cheaper; a sink is more accurate; lifetime is about the same.",
        ),
        (
            {"a": method("network", [0.2], 2), "b": method("sink", [0.2], availability=0.4)},
            "A sink is cheaper; accuracy and lifetime are about the same. "
            "But forecasts were fresh only 40% of the time with b.",
        ),
        ({"a": method("network", [0.3]), "b": method("offline", [0.2], 0, None)}, "b is more accurate."),
        ({"a": method("network", [0.25])}, "a has a mean rNMSE of 0.2500."),
        ({"a": method("network", [None])}, "No method could be scored."),
    ],
)
def test_the_headline(methods, headline):
    assert verdict_of(summary(**methods)).headline == headline
    assert headline in " ".join(summary_text(summary(**methods)).split())


def test_margins_and_what_they_hide():
    a, b = method("network", [0.1, 0.5], 4, 150, sleep_j=36), method("sink", [0.2, 0.3], 1, 100, sleep_j=99)
    accuracy, energy, life, _ = verdict_of(summary(a=a, b=b)).findings
    assert [accuracy.claim, energy.claim, life.claim] == [
        "b: 17% less error",
        "b: 75% less energy",
        "a: 50% longer life",
    ]
    assert accuracy.remark == "At 1 step ahead, a has 50% less error."
    assert life.remark.startswith("Sleep takes 90% or more")


def test_failures_and_an_unequal_season_are_told():
    broken = {"model": "var", "placement": "sink", "error": "Too few samples."}
    methods = {"a": method("network", [1.2], notes=["Unstable."]), "b": method("sink", [1.3]), "c": broken}
    told = " ".join(verdict_of(summary({"a": {"season": 24}}, **methods)).warnings)
    for words in ("a: Unstable.", "c failed, and is left out: Too few", "only a models a season", "own mean"):
        assert words in told


@pytest.mark.parametrize(("other", "advised"), [("recursive", True), ("direct", False)])
def test_the_cheaper_protocol_is_advised_until_it_has_been_tried(other, advised):
    settings = {"a": {"multistep": "recursive", "hops": 4}, "c": {"multistep": other}}
    run = summary(settings, a=method("network", [0.2]), b=method("sink", [0.2]), c=method("network", [0.3]))
    run.scenario["horizon"] = 5
    assert any("one broadcast a step" in line for line in verdict_of(run).warnings) == advised


def test_numbers_and_names():
    assert [number(value) for value in (1234567.8, 12.345, 4.0, 1e-9)] == ["1,234,568", "12.3", "4", "1e-09"]
    assert [quantity(value, "J") for value in (0.0009996, 0, 27000)] == ["1 mJ", "0 J", "27 kJ"]
    assert [percent(share) for share in (0.99999, 0.996, 1, 0.00001)] == [">99.9%", "99.6%", "100%", "<0.1%"]
    assert (duration(3600), printable("a\x1b[2Jb")) == ("1 h", "a\\x1b[2Jb")


def test_a_wide_table_goes_on_under_its_names():
    lines = text_table(["name", "one", "two"], [["東京", "1.2345", "6.7890"]], width=14).splitlines()
    assert lines == [
        "name     one",
        "----  ------",
        "東京  1.2345",
        "",
        "name     two",
        "----  ------",
        "東京  6.7890",
    ]


def test_notes_on_methods_that_are_not_compared_stand_aside():
    errors = {"a": ("network", 0.2), "b": ("sink", 0.3), "c": ("network", 0.4), "d": ("sink", 0.5)}
    run = summary(
        **{name: method(side, [error], notes=["Unstable."]) for name, (side, error) in errors.items()}
    )
    verdict = verdict_of(run)
    assert (verdict.warnings, verdict.other_notes) == (["a and b: Unstable."], ["c and d: Unstable."])
    assert "c and d: Unstable." in summary_text(run)
    assert re.search(r"<details[^>]*><summary>Notes on the other.*\n.*c and d: Unstable", brief_page(run))


@pytest.mark.parametrize(("error", "shown"), [(0.0, False), (0.1, True)])
def test_the_error_of_the_present_is_shown_only_where_there_is_one(error, shown):
    run = summary(a=method("network", [0.2], tracking_rnmse=error))
    assert ("now" in accuracy_table(run).header) == shown
