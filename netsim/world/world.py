"""Everything outside the nodes' programs. All methods of a run meet the same world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsim.keyed import Concern, generator
from netsim.network.channel.links import Links
from netsim.network.costs.energy import Profile, amplifier_j_per_byte, profile_for
from netsim.network.lora import Lora
from netsim.network.routing import Tree, collection_tree, standbys_of
from netsim.world.faults import Fault, find_nodes
from netsim.world.lora_links import tree_factor
from predictors import Graph, InputError
from predictors.arrays import Floats, Ints
from predictors.baseline import node_means
from predictors.gaps import has_gaps
from predictors.graphs.geometry import Layout
from predictors.turns import Turns, settle_turns
from scenarios.clock_settings import ClockSettings
from scenarios.dataset import Dataset
from scenarios.schema import Scenario
from scenarios.stacks import Stack

_WARM_UP_STEPS = 12
TRAINING_SHARE = 0.7
LIMIT_SCALES = 5


@dataclass(frozen=True, eq=False)
class World:
    """The facts of a run. What a method makes of them is decided in `netsim.methods`."""

    scenario: Scenario
    dataset: Dataset
    readings: Floats
    """The truth, (time, node): the data set's readings, or the first part of them."""
    layout: Layout | None
    links: Links
    train: int
    """Steps that candidates are fitted to; the rest of the in-sample steps validate them."""
    test_start: int
    """The first out-of-sample step."""
    period_us: int
    notes: Sequence[str] = ()
    auto_seasons: Sequence[str] = ()
    """The methods whose season was looked for, and not given."""
    faults: Sequence[Fault] = ()
    samplers: Ints | None = None
    """The nodes that sample, where they are always the same."""
    turns: Turns | None = None
    """When each node samples, where they take turns."""
    survey_is_logged: bool = False
    """Whether the readings themselves go on in turns after the in-sample steps."""
    skipped_steps: int = 0
    """Of the log, before the first of `readings`."""

    @property
    def validation_start(self) -> int:
        """Where the scenario sets no validation steps aside, the last in-sample steps serve."""
        return self.train if self.train < self.test_start else int(TRAINING_SHARE * self.test_start)

    def for_validation(self, most_steps: int | None = None) -> "World":
        """The same world with the validation steps as its test steps, and nothing after them."""
        start = self.validation_start
        readings = self.in_sample[: most_steps and start + most_steps]
        scale = (len(readings) - start) / (len(self.readings) - self.test_start)
        faults = [fault.within(len(readings) - start, scale) for fault in self.faults]
        return replace(self, readings=readings, train=start, test_start=start, faults=faults)

    def from_its_survey(self) -> "World":
        """Without the in-sample steps that come before `sensing.survey_steps`."""
        survey = self.scenario.sensing.survey_steps
        if not survey or survey >= self.test_start or self.survey_is_logged:
            return self
        dropped, data = self.test_start - survey, self.dataset
        data = replace(data, readings=data.readings[dropped:], times=data.times[dropped:])
        train = survey if self.train == self.test_start else int(TRAINING_SHARE * survey)
        shorter = replace(
            self,
            dataset=data,
            readings=self.readings[dropped:],
            train=train,
            test_start=survey,
            skipped_steps=dropped,
        )
        return shorter.with_turns_settled()

    def with_turns_settled(self) -> "World":
        steps = self.scenario.sensing.turn_steps
        if steps == 1:
            return self
        return replace(self, turns=settle_turns(self.log[: self.validation_start], self.graph, steps))

    @property
    def turns_of_the_log(self) -> Turns | None:
        """`turns`, with the steps numbered as in the whole log."""
        turns = self.turns
        return turns and Turns(turns.steps, (turns.of_nodes + self.skipped_steps) % turns.steps)

    @cached_property
    def survey_readings(self) -> Floats:
        """How many readings each node took in a survey that its battery pays for."""
        is_charged = self.scenario.sensing.survey_steps or self.survey_is_logged
        return np.sum(~np.isnan(self.in_sample), axis=0, dtype=float) if is_charged else np.zeros(self.nodes)

    @property
    def survey_us(self) -> int:
        return self.test_start * self.period_us if self.survey_readings.any() else 0

    @cached_property
    def charge_j(self) -> Floats:
        """What is left in each battery when the nodes begin to forecast."""
        profile, battery_j = self.profile, self.scenario.energy.battery_j
        asleep_w = profile.sleep_w + profile.sensor_idle_w + profile.self_discharge_w(battery_j)
        spent_j = profile.sample_j * self.survey_readings + asleep_w * self.survey_us / 1e6
        if spent_j.max() >= battery_j:
            raise InputError(
                f"a survey of {self.test_start:,} steps takes {spent_j.max():,.0f} J, and a battery "
                f"holds {battery_j:,.0f} J",
                "lower sensing.survey_steps, or raise energy.battery_j",
            )
        return battery_j - spent_j

    @property
    def node_ids(self) -> Sequence[str]:
        return self.dataset.node_ids

    @property
    def stack(self) -> Stack:
        return self.links.stack

    @cached_property
    def tree(self) -> Tree:
        """The collection tree as it is deployed."""
        if gateways := self.links.gateways:
            return collection_tree(self.links, gateways.nodes[:1].tolist())
        chosen = find_nodes("sink.nodes", self.scenario.sink.nodes, self.node_ids)
        return collection_tree(self.along_the_tree.links, chosen.tolist())

    @cached_property
    def along_the_tree(self) -> "World":
        """The world of traffic that keeps to the tree, which under LoRa may go at a quicker rate."""
        factor = tree_factor(self.links)
        return self if factor is None else self.at_factor(factor)

    def at_factor(self, factor: int) -> "World":
        """With LoRa's links at another spreading factor."""
        assert isinstance(self.links.phy, Lora)
        return replace(self, links=replace(self.links, phy=replace(self.links.phy, factor=factor)))

    @property
    def sinks(self) -> Ints:
        """The tree's roots, or the nodes with a gateway."""
        return self.links.gateways.nodes if self.links.gateways else self.tree.sinks

    @property
    def may_break(self) -> bool:
        """Whether some fault strikes a node or a link, and not just a sensor."""
        return any(fault.settings.kind not in ("stuck", "spike") for fault in self.faults)

    @property
    def can_collide(self) -> bool:
        """Whether broadcasts can meet each other, or miss a listener whose guard time is too short."""
        return not self.stack.is_star and (self.stack.contends or self.clock.guard_s is not None)

    @property
    def loses_frames(self) -> bool:
        """Whether a broadcast can fail to reach a live neighbour."""
        return self.links.shared_delivery < 1 or self.links.reach is not None or self.can_collide

    @property
    def sinks_on_mains(self) -> bool:
        return self.scenario.sink.mains_powered or self.stack.is_star

    @property
    def mains_powered(self) -> list[int]:
        """The nodes without a battery, when a method runs at a sink."""
        return self.sinks.tolist() if self.sinks_on_mains else []

    @cached_property
    def clock(self) -> ClockSettings:
        """The scenario's, as far as the MAC leaves the time to it."""
        clock, keeps_time = self.scenario.clock, self.stack.keeps_time
        if keeps_time == "itself":
            return ClockSettings()
        return clock.model_copy(update={"sync_s": None}) if keeps_time == "beacons" else clock

    @cached_property
    def standbys(self) -> Ints:
        """The nodes that hold the model beside a sink."""
        given = self.scenario.sink.standby
        if isinstance(given, bool):
            return standbys_of(self.tree) if given else np.zeros(0, dtype=np.int64)
        chosen, tree = find_nodes("sink.standby", given, self.node_ids), self.tree
        if len(set(tree.roots[chosen])) < len(chosen) or (tree.depths[chosen] != 1).any():
            nearest = ", ".join(self.node_ids[node] for node in np.flatnonzero(tree.depths == 1)[:8])
            raise InputError(
                "sink.standby must name children of the sinks, at most one for each, since only they notice "
                "that a sink has died",
                f"give true, or choose from such as {nearest}",
            )
        return chosen

    @property
    def graph(self) -> Graph:
        return self.links.graph

    @property
    def nodes(self) -> int:
        return self.graph.nodes

    @property
    def in_sample(self) -> Floats:
        return self.readings[: self.test_start]

    @property
    def start(self) -> int:
        """The step at which the batteries are full and the nodes start, to warm up before they are scored."""
        return max(0, self.test_start - self.scenario.horizon + 1 - _WARM_UP_STEPS)

    def noise(self, step: int) -> Floats:
        """What each sensor adds to the truth."""
        random = generator(self.scenario.seed, Concern.NOISE, step)
        return random.normal(0, self.scenario.sensing.noise_std, self.nodes)

    @cached_property
    def log(self) -> Floats:
        """The in-sample steps as the sensors gave them. It is all that any method may learn from."""
        if not self.scenario.sensing.noise_std:
            return self.in_sample
        log = self.in_sample.copy()
        for step, row in enumerate(log):
            row += self.noise(step)
        return log

    @cached_property
    def means(self) -> Floats:
        """Of each node's log."""
        return node_means(self.log)

    @cached_property
    def true_means(self) -> Floats:
        """Of the in-sample truth, on which errors are centred."""
        return node_means(self.in_sample) if self.scenario.sensing.noise_std else self.means

    @cached_property
    def full_scale(self) -> float:
        """The largest departure from a node's mean in the log."""
        above = np.fmax.reduce(self.log, axis=0) - self.means
        below = self.means - np.fmin.reduce(self.log, axis=0)
        return float(np.nan_to_num(np.fmax.reduce(np.fmax(above, below)))) or 1.0

    @property
    def estimate_limit(self) -> float:
        """The furthest from its baseline that an estimate without a reading may go."""
        return LIMIT_SCALES * self.full_scale

    @cached_property
    def imperfect_sensing(self) -> bool:
        """Whether the present has to be estimated: sampling is partial or noisy, or the log has gaps."""
        sensing = self.scenario.sensing
        partial = sensing.fraction < 1 or (self.samplers is not None and len(self.samplers) < self.nodes)
        return partial or sensing.noise_std > 0 or has_gaps(self.in_sample)

    @property
    def reveals_history(self) -> bool:
        """Whether nodes are told the truth after each estimate, as the paper assumes."""
        return self.scenario.sensing.history == "observed" and self.imperfect_sensing

    @cached_property
    def profile(self) -> Profile:
        return profile_for(self.scenario.energy, self.scenario.network.path_loss, self.stack.modem)

    @cached_property
    def amplifier_j_per_byte(self) -> Floats | None:
        """For each link, under the first-order energy model."""
        if not self.profile.amplifier or self.layout is None:
            return None
        return amplifier_j_per_byte(self.layout.distances(self.links.sources, self.links.targets))
