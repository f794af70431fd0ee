"""What a sweep keeps on disk. Fields may be added; none may be removed or change its meaning."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from netsim.scoring.summary import Record, Summary
from netsim.study.tasks import Installation

SWEEP_FORMAT = 1


class Validation(Record):
    """A method fitted to the training steps and simulated, in the run's network, on the validation steps."""

    rnmse: list[float | None] | None = None
    error: str | None = None


class Scope(Record):
    """The one stretch of steps that a run of a plan simulates. A sweep's runs have none, and do both."""

    steps: Literal["validation", "test"]
    most_steps: int | None = None
    tune_window: bool = True


class Run(Record):
    """runs/ID.json: one grid point at one seed. It has a summary or an error."""

    format: int = SWEEP_FORMAT
    id: str
    summary: Summary | None = None
    validation: dict[str, Validation] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)
    error: str | None = None
    problem: str | None = None
    """The cause and the cure of an error in the input, without its place."""
    traceback: str | None = None
    crashed: bool = False
    """Whether the error is an exception or a dead worker, and not a setting that does not suit the data."""
    fits_made: int = 0
    fits_reused: int = 0
    squared_errors: dict[str, list[list[float]]] = Field(default_factory=dict)
    """Of each method, by point in time and horizon. Only a plan keeps them, to pair its runs."""
    installation: Installation | None = None
    """Of a plan's run of the test steps."""
    choices: dict[str, list[int]] = Field(default_factory=dict)
    """What it chose that other workers can use, on its way to them. It is not stored."""
    compiling: list[str] = Field(default_factory=list)
    """Its worker's notice, if that had to compile. It is not stored either."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.summary is None:
            if self.error is None:
                raise ValueError("a run needs a summary or an error")
            return self
        methods = self.summary.methods
        costed = [one for one in methods.values() if not one.error and one.placement != "offline"]
        parts = ((one.per_step, one.busiest_node, one.lifetime, one.setup) for one in costed)
        if self.validation.keys() - methods.keys() or any(None in own for own in parts):
            raise ValueError("a method or its costs are missing")
        return self


class MethodKind(Record):
    """A method's model and placement, which are known even if its runs fail."""

    model: str
    placement: str


class GridPoint(Record):
    """One combination of the varied keys' values, with its methods and its runs."""

    values: dict[str, Any]
    methods: dict[str, MethodKind]
    runs: list[str]
    """An id for each seed."""


class Manifest(Record):
    """sweep.json: which runs make up the sweep. It is written before the first of them."""

    format: int = SWEEP_FORMAT
    version: str
    """The release of graph-netsim that planned the sweep."""
    scenario: dict[str, Any]
    """Every setting of the first run, as resolved."""
    vary: dict[str, list[Any]]
    seeds: list[int]
    budget: list[str] = Field(default_factory=list)
    inputs: dict[str, str] = Field(default_factory=dict)
    """A digest for each source of readings, link table and agent."""
    points: list[GridPoint]

    @model_validator(mode="after")
    def _check(self) -> Self:
        whole = (point.methods and len(point.runs) == len(self.seeds) for point in self.points)
        if not (self.points and self.seeds and all(whole)):
            raise ValueError("every point needs a method, and a run for each seed")
        return self

    @property
    def run_count(self) -> int:
        return len(self.points) * len(self.seeds)

    @property
    def run_ids(self) -> set[str]:
        return {run for point in self.points for run in point.runs}
