"""The records of summary.json. Fields may be added; none may be removed or change its meaning."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from scenarios.loading import SUMMARY_FORMAT


class Record(BaseModel):
    """The base of every stored record, which cannot be changed once it is made."""

    model_config = ConfigDict(frozen=True)


class Costs(Record):
    """Counted work, for the whole network unless its owner says otherwise."""

    rounds: float = 0
    frames: float = 0
    """Transmissions, retries and acknowledgements included."""
    acks: float = 0
    receptions: float = 0
    bytes: float = 0
    """Sent, with all headers."""
    flops: float = 0
    state_bytes: float = 0
    """Held, not per step."""
    energy_j: float = 0
    active_energy_j: float = 0
    """`energy_j` without sleep."""
    latency_s: float = 0


class BusiestNode(Costs):
    """The costs per step of the node that spends most active energy."""

    id: str | None = None
    lifetime_days: float | None = None


class Setup(Costs):
    """The one-off cost of training a model and handing it out."""

    shipping: Costs = Costs()
    """Bringing the training data to the sinks, whether or not this method does."""


class Fates(Record):
    """What became of the frames, per step, at the nodes they were meant for."""

    delivered: float = 0
    lost: float = 0
    collided: float = 0
    asleep: float = 0
    dead: float = 0
    unsent: float = 0
    """Frames that never went on air."""


class RadioTime(Record):
    """Seconds per step in each state, for the average node."""

    transmit_s: float = 0
    receive_s: float = 0
    listen_s: float = 0
    sleep_s: float = 0
    wake_s: float = 0


class RoundTimes(Record):
    """What the MAC planned for each round of a phase."""

    round_s: float
    window_s: float
    """Under CSMA, a broadcast is handed to the radio at a random moment in it."""
    guard_s: float


class Lifetime(Record):
    """Until batteries run out: as seen in the run, or else projected from each node's mean drain."""

    first_death_days: float | None = None
    half_dead_days: float | None = None
    emptied: int = 0
    """Batteries that ran out during the run."""


class Timing(Record):
    """Seconds of wall time that a method took."""

    fit: float = 0
    simulate: float = 0
    compile: float = 0
    """Compiling or loading kernels, which the other two leave out."""


class MethodSummary(Record):
    """A method that could not be fitted has `error`, and null in place of its figures."""

    model: str
    placement: str
    error: str | None = None
    forecasts_at: Literal["nodes", "sink"] | None = None
    """Where its forecasts were scored. Null for an offline method, and in the summaries of release 0.2."""
    engine: Literal["event", "array"] | None = None
    """Null for an offline method."""
    steps: int | None = None
    """Simulated, warm-up included. Its costs are means over these."""
    rnmse: list[float | None] | None = None
    rmse: list[float | None] | None = None
    tracking_rnmse: float | None = None
    tracking_rmse: float | None = None
    """Of the estimate of the present, in the readings' unit."""
    coverage: list[float] | None = None
    availability: float | None = None
    """Share of node-steps with a fresh forecast."""
    per_step: Costs | None = None
    busiest_node: BusiestNode | None = None
    phases: dict[str, Costs] = Field(default_factory=dict)
    round_times: dict[str, RoundTimes] = Field(default_factory=dict)
    """By phase, for a built-in method in the network."""
    fates: Fates | None = None
    radio_time: RadioTime | None = None
    duty_cycle: float | None = None
    """Share of the time in which the average node's radio sends, receives or listens."""
    lifetime: Lifetime | None = None
    overruns: int = 0
    """Steps whose work did not fit the sampling period."""
    setup: Setup | None = None
    notes: list[str] = Field(default_factory=list)
    timing_s: Timing = Timing()


class GraphSize(Record):
    """The size of the model's graph."""

    nodes: int
    edges: int


Side = Literal["alone", "network", "sink"]
"""`alone` is a method on the nodes that sends nothing."""


class Contender(Record):
    """The method that stands for a side. Errors are means over the horizons."""

    method: str
    rmse: float
    rnmse: float | None = None
    validation_rmse: float | None = None
    """Null if the side has no other method to choose from."""


class Gap(Record):
    """By what share one side's error is below another's, with the 95% interval of that share."""

    lower: Side
    higher: Side
    share: float
    low: float
    high: float
    tie: bool
    """Whether the interval fails to show that one error is lower."""
    undecided: bool = False
    """Whether it also fails to show that the two are about equal."""

    @property
    def is_decided(self) -> bool:
        return not self.tie


class Answer(Record):
    """Which side forecasts best, and on what grounds."""

    status: Literal["decided", "tie", "undecided", "withheld"]
    headline: str
    reasons: list[str] = Field(default_factory=list)
    """The grounds and the assumptions; if the answer is withheld, first each cause with its cure."""
    best: list[Side] = Field(default_factory=list)
    """The most accurate side, with those that are not shown to be less so."""
    contenders: dict[Side, Contender] = Field(default_factory=dict)
    gaps: list[Gap] = Field(default_factory=list)
    battery_matters: bool = False
    """Whether the choice of side changes the first battery's life by a tenth or more."""


class Summary(Record):
    """The whole of summary.json."""

    format: int = SUMMARY_FORMAT
    scenario: dict[str, Any]
    """Every setting as resolved; a key that is absent was unset."""
    graph: GraphSize
    steps: int
    """Simulated, warm-up included, by the method that started first."""
    test_steps: int
    """Scored."""
    period_s: float
    unit: str = ""
    sinks: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    methods: dict[str, MethodSummary]
    auto_seasons: list[str] = Field(default_factory=list)
    """The methods whose season in `scenario` was detected."""
    answer: Answer | None = None
    """Absent from the summaries of release 0.1."""
