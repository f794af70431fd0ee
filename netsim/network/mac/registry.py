"""What each MAC does. The facts about it are in its `Stack`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.clocks import Timekeeper, clocks_for
from netsim.network.mac.cellular import ModemRadio, plan_cellular
from netsim.network.mac.csma import plan_csma
from netsim.network.mac.csma_rounds import RoundsRadio
from netsim.network.mac.ideal import IdealRadio, plan_ideal
from netsim.network.mac.lorawan.radio import DeviceRadio, plan_lorawan
from netsim.network.mac.radio import Radio
from netsim.network.mac.tdma import TdmaRadio, plan_tdma
from netsim.network.mac.tsch.planner import plan_tsch
from netsim.network.mac.tsch.shared import TschRadio
from netsim.network.mac.tsch.upkeep import Upkeep
from netsim.network.rounds.contended import ContendedRounds
from netsim.network.rounds.planned import PlannedRounds
from netsim.network.rounds.round import Rounds
from netsim.network.schedule import Schedule, Traffic
from scenarios.clock_settings import ClockSettings
from scenarios.network_settings import NetworkSettings
from scenarios.stacks import STACKS, Stack, stacks_with

Planner = Callable[[Links, Traffic, int, int], Schedule]
"""Takes the links, the traffic, the guard time, and the longest delay before a frame can be used."""
TimekeeperMaker = Callable[[ClockSettings, Medium], Timekeeper | None]


@dataclass(frozen=True)
class MacProgram:
    """How the nodes share the channel."""

    radio: type[Radio]
    planner: Planner
    timekeeper: TimekeeperMaker = clocks_for
    rounds: type[Rounds] | None = None
    """What gives the radio's counts for a whole round of broadcasts at once, if anything does."""

    def plan(self, links: Links, traffic: Traffic, guard_us: int) -> Schedule:
        schedule = self.planner(links, traffic, guard_us, links.slack_us)
        by_phase = {
            phase: self.planner(links, replace(traffic, broadcast_bytes=size), guard_us, links.slack_us)
            for phase, size in traffic.larger_bytes.items()
        }
        if links.stack.has_slots:
            # One cycle serves all phases, so its slots must hold the largest frame.
            return max([schedule, *by_phase.values()], key=lambda own: own.slot_us)
        return replace(schedule, by_phase=by_phase)


MAC_PROGRAMS = {
    "ideal": MacProgram(IdealRadio, plan_ideal, rounds=PlannedRounds),
    "csma": MacProgram(RoundsRadio, plan_csma, rounds=ContendedRounds),
    "tdma": MacProgram(TdmaRadio, plan_tdma, rounds=PlannedRounds),
    "tsch": MacProgram(TschRadio, plan_tsch, Upkeep),
    "lorawan": MacProgram(DeviceRadio, plan_lorawan),
    "cellular": MacProgram(ModemRadio, plan_cellular),
}


def register_stack(stack: Stack, program: MacProgram | None = None) -> None:
    """Let scenarios choose a stack. It needs a program unless its MAC has one already."""
    if program is None and stack.mac not in MAC_PROGRAMS:
        raise ValueError(f"The MAC {stack.mac!r} is new, so give it a MacProgram.")
    if unknown := {*stack.keys, *stack.radio.keys} - NetworkSettings.model_fields.keys():
        raise ValueError(f"[network] has no key {min(unknown)}; add it to the schema first.")
    for other in stacks_with(stack.mac, stack.radio.name):
        if other.name != stack.name and other.variant == stack.variant:
            raise ValueError(f"The same keys choose {other.name}; give {stack.name} a MAC of its own.")
    STACKS[stack.name] = stack
    if program is not None:
        MAC_PROGRAMS[stack.mac] = program


@dataclass(frozen=True)
class Mac:
    """A MAC as `register_mac` takes it."""

    radio: type[Radio]
    planner: Planner
    contends: bool = False
    timekeeper: TimekeeperMaker = clocks_for
    sets_own_time: bool = False


def register_mac(name: str, mac: Mac) -> None:
    """`register_stack` in the form of release 0.2. Other facts are those of the stack with a like radio."""
    alike = (one for one in STACKS.values() if issubclass(mac.radio, MAC_PROGRAMS[one.mac].radio))
    like = next(alike, STACKS["csma" if mac.contends else "ideal"])
    stack = Stack(
        name,
        name,
        name,
        contends=like.contends,
        has_slots=like.has_slots,
        listens_for_free=like.listens_for_free,
        keeps_time="itself" if mac.sets_own_time else "keep-alives",
        tree_planner=like.tree_planner,
        is_compared=False,
    )
    register_stack(stack, MacProgram(mac.radio, mac.planner, mac.timekeeper))
