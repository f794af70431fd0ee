"""The MACs that a scenario can name. A new one is a file with a radio and a planner, and one line here."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.clocks import Timekeeper, clocks_for
from netsim.network.mac.csma import plan_csma
from netsim.network.mac.csma_rounds import RoundsRadio
from netsim.network.mac.ideal import IdealRadio, plan_ideal
from netsim.network.mac.lorawan.radio import DeviceRadio, plan_lorawan
from netsim.network.mac.radio import Radio
from netsim.network.mac.tdma import TdmaRadio, plan_tdma
from netsim.network.mac.tsch.planner import plan_tsch
from netsim.network.mac.tsch.shared import TschRadio
from netsim.network.mac.tsch.upkeep import Upkeep
from netsim.network.phy import microseconds
from netsim.network.schedule import Schedule, Traffic
from scenarios.network_settings import MAC_KEYS, ClockSettings


@dataclass(frozen=True)
class Mac:
    """A way to share the channel."""

    radio: type[Radio]
    planner: Callable[[Links, Traffic, int, int], Schedule]
    """Takes the links, the traffic, the guard time, and the longest delay before a frame can be used."""
    contends: bool = False
    """Whether frames may go at random times and collide."""
    timekeeper: Callable[[ClockSettings, Medium], Timekeeper | None] = clocks_for
    sets_own_time: bool = False
    """Whether its own timing takes the place of `[clock]`."""

    def plan(self, links: Links, traffic: Traffic, guard_us: int) -> Schedule:
        slack_us = microseconds(links.settings.delay_s) + microseconds(links.settings.jitter_s)
        schedule = self.planner(links, traffic, guard_us, slack_us)
        by_phase = {
            phase: self.planner(links, replace(traffic, broadcast_bytes=size), guard_us, slack_us)
            for phase, size in traffic.larger_bytes.items()
        }
        if schedule.slots is not None:
            # One cycle serves all phases, so its slots must hold the largest frame.
            return max([schedule, *by_phase.values()], key=lambda own: own.slot_us)
        return replace(schedule, by_phase=by_phase)


MACS: dict[str, Mac] = {}


def register_mac(name: str, mac: Mac) -> None:
    """Make `network.mac = name` a valid setting."""
    MACS[name] = mac
    MAC_KEYS.setdefault(name, ())


register_mac("ideal", Mac(IdealRadio, plan_ideal))
register_mac("csma", Mac(RoundsRadio, plan_csma, contends=True))
register_mac("tdma", Mac(TdmaRadio, plan_tdma))
register_mac("tsch", Mac(TschRadio, plan_tsch, contends=True, timekeeper=Upkeep, sets_own_time=True))
register_mac("lorawan", Mac(DeviceRadio, plan_lorawan, contends=True, sets_own_time=True))
