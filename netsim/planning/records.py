"""The records of plan.json. Fields may be added; none may be removed or change its meaning."""

from typing import Any, Literal

from pydantic import Field

from netsim.scoring.summary import Answer, Record, Side

PLAN_FORMAT = 1


class Figures(Record):
    """What one run measured. Errors are means over the horizons, and costs are per step."""

    rmse: float
    rnmse: float | None
    active_energy_j: float
    busiest_active_energy_j: float
    lifetime_days: float | None
    """Null if no battery ever runs out."""
    latency_s: float
    frames: float
    overruns: bool
    within_budget: bool


class Candidate(Record):
    """A setting that was screened."""

    side: Side
    name: str
    method: dict[str, Any]
    changes: dict[str, Any]
    """Dotted keys of the scenario that it sets."""
    fronts: list[Literal["energy", "lifetime"]]
    """Its side's fronts that it lies on, by the screening."""
    screening: Figures
    validation: Figures | None = None
    """For a finalist."""
    test: Figures | None = None
    """For the advised setting, and each other side's most accurate finalist within the budget."""


class Advice(Record):
    """The setting to deploy."""

    side: Side
    name: str
    validation: Figures
    test: Figures
    scenario: dict[str, Any]
    """The content of advised.toml."""


class WhatIf(Record):
    """The advice under one other condition, among some of the finalists."""

    key: str
    value: Any
    condition: str
    side: Side | None
    """Null if nothing fits."""
    name: str | None
    validation: Figures | None
    flips: bool
    """Whether the side differs from the advised one."""


class PlanSummary(Record):
    """The whole of plan.json."""

    format: int = PLAN_FORMAT
    status: Literal["advised", "nothing fits", "withheld"]
    headline: str
    reasons: list[str]
    advice: Advice | None = None
    answer: Answer | None = None
    """The settings that were scored on the test steps, compared as a run compares its contenders."""
    what_ifs: list[WhatIf] = Field(default_factory=list)
    candidates: list[Candidate] = Field(default_factory=list)
    budget: list[str]
    mac: str
    unit: str
    source: str
    notes: list[str]
