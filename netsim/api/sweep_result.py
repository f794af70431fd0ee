"""What a sweep gives back, and `netsim.load_sweep`."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.api.inputs import PathName
from netsim.api.outputs import drafting
from netsim.report.sweep_text import sweep_text
from netsim.sweeps.budget import Budget, limit_texts
from netsim.sweeps.execute import Work
from netsim.sweeps.results import Results, read_results
from netsim.sweeps.store import MEANS_CSV, REPORT, RESULTS_JSON, RUNS_CSV
from netsim.sweeps.tables import csv_text, document, means_table, runs_table


class SweepResult:
    """Printing it gives the table that the command prints, and a notebook shows its report."""

    def __init__(self, results: Results, work: Work | None = None) -> None:
        self._results, self._work = results, work

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each method of each run, as in runs.csv."""
        return runs_table(self._results)

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each metric of each setting, with its 95% interval, as in means.csv."""
        return means_table(self._results)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of results.json."""
        work = self._work.model_dump(mode="json") if self._work else None
        return document(self._results) | {"work": work}

    @property
    def choice(self) -> dict[str, Any] | None:
        """The setting of lowest validation error within the budget, if there is a budget and one meets it."""
        choice: dict[str, Any] | None = self.summary["choice"]
        return choice

    def to_json(self) -> str:
        return json.dumps(self.summary, indent=2)

    def to_html(self) -> str:
        """The report: one page that needs no network."""
        from netsim.report.sweep_page import sweep_page

        return sweep_page(self._results)

    def __repr__(self) -> str:
        return sweep_text(self._results, self._work)

    def _repr_html_(self) -> str:
        from netsim.report.pages import framed

        return framed(self.to_html())


def load_sweep(path: PathName, budget: Budget = None) -> SweepResult:
    """A stored sweep, finished or not, without running anything. A `budget` replaces the one it had."""
    return SweepResult(read_results(Path(path), limit_texts(budget)))


def write_derived(result: SweepResult, folder: Path, report: bool) -> None:
    with drafting() as drafts:
        drafts.write(folder / RUNS_CSV, csv_text(result.runs))
        drafts.write(folder / MEANS_CSV, csv_text(result.means))
        drafts.write(folder / RESULTS_JSON, result.to_json() + "\n")
        if report:
            drafts.write(folder / REPORT, result.to_html())
        else:
            drafts.stale.append(folder / REPORT)
