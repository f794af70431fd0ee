"""The records of plan.json. Fields may be added; none may be removed or change its meaning."""

from typing import Any, Literal

from pydantic import Field

from netsim.scoring.summary import Answer, Record, Side
from netsim.study.tasks import NodeTask, UsedLink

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
    stack: str | None = None
    """Null for nodes that send nothing, and in the plans of release 0.2."""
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
    stack: str | None = None
    """Null for nodes that send nothing."""
    sentence: str = ""
    brief: dict[str, str] = Field(default_factory=dict)
    """What an engineer needs to know, under short labels. A plan of release 0.2 has only its headline."""
    validation: Figures
    test: Figures
    draws: int = 0
    """Of the links, where they are modelled."""
    draws_held: int = 0
    scenario: dict[str, Any]
    """The content of advised.toml."""
    nodes: list[NodeTask] = Field(default_factory=list)
    links: list[UsedLink] = Field(default_factory=list)


class StackTried(Record):
    """A stack that the scenario leaves open."""

    name: str
    title: str
    sinks: list[str] = Field(default_factory=list)
    """Where its sink or its gateways would be."""
    left_out: str | None = None
    """Why it does not take part."""
    active_energy_j: dict[Side, float | None] = Field(default_factory=dict)
    """In a step, for one model of each side that it can carry; null where the steps overran."""


class WhatIf(Record):
    """The advice under one other condition, among some of the finalists."""

    key: str
    value: Any
    condition: str
    side: Side | None
    """Null if nothing fits."""
    name: str | None
    stack: str | None = None
    validation: Figures | None
    flips: bool
    """Whether the side differs from the advised one."""
    reason: str | None = None
    """Why the advised setting gives way, to another side or to another setting of its own."""


class PlanSummary(Record):
    """The whole of plan.json."""

    format: int = PLAN_FORMAT
    version: str | None = None
    """The release that made it; null for 0.2, whose plans also lack the other fields that have defaults."""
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
    """The advised stack, or the one that nodes without a radio were compared with."""
    stacks: list[StackTried] = Field(default_factory=list)
    narrowed_by: list[str] = Field(default_factory=list)
    """The scenario's keys that keep the plan to one MAC or one radio."""
    forecasts_at: Literal["nodes", "sink"] = "nodes"
    horizon: int | None = None
    step_s: float | None = None
    """Between readings, where they have a clock."""
    battery_j: float | None = None
    geographic: bool = False
    """Whether the nodes' positions are latitudes and longitudes."""
    unit: str
    source: str
    notes: list[str]
