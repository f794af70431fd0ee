import re

import pytest

from netsim.report.run.page import brief_page
from netsim.report.run.tables import accuracy_table, summary_text
from netsim.report.run.warnings import other_notes_of, warnings_of
from netsim.report.terminal import text_table
from netsim.scoring.summary import Summary
from netsim.wording import duration, number, percent, printable, quantity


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


def test_failures_and_lapses_are_told():
    broken = {"model": "var", "placement": "sink", "error": "Too few samples."}
    a, b = method("network", [1.2], notes=["Unstable."]), method("sink", [1.3], availability=0.4)
    told = " ".join(warnings_of(summary(a=a, b=b, c=broken)))
    for words in ("a: Unstable.", "c failed, and is left out: Too few", "only 40% with b", "own mean"):
        assert words in told


def test_a_summary_without_an_answer_says_how_to_get_one():
    assert "give its summary.json to netsim run" in summary_text(summary(a=method("network", [0.2])))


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
    assert (warnings_of(run), other_notes_of(run)) == (["a and b: Unstable."], ["c and d: Unstable."])
    assert "c and d: Unstable." in summary_text(run)
    assert re.search(r"<details[^>]*><summary>Notes on the other.*\n.*c and d: Unstable", brief_page(run))


@pytest.mark.parametrize(("error", "shown"), [(0.0, False), (0.1, True)])
def test_the_error_of_the_present_is_shown_only_where_there_is_one(error, shown):
    run = summary(a=method("network", [0.2], tracking_rnmse=error))
    assert ("now" in accuracy_table(run).header) == shown
