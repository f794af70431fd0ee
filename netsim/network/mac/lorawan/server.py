"""The gateways of a LoRaWAN network and the server behind them: which uplinks arrive, and who answers."""

from dataclasses import dataclass, field

import numpy as np

from netsim.network import lora
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.duty_cycle import DutyCycle

_RECEIVE_PATHS = 8
_SECOND_WINDOW_SHARE = 0.1
"""The duty cycle of the band that the second window uses."""


@dataclass(slots=True, eq=False)
class Uplink:
    """A frame on its way to the gateways."""

    sender: int
    packet: Packet
    end_us: int
    rivals: list[int] = field(default_factory=list)
    """The senders of the frames that overlap it on its channel."""
    missed: dict[int, str] = field(default_factory=dict)
    """Its fate at the gateways that could not lock on to it."""


class Server:
    """Gateways go by their place in `Gateways.nodes`."""

    def __init__(self, medium: Medium) -> None:
        gateways = medium.links.gateways
        assert gateways
        self._medium, self.nodes = medium, gateways.nodes.tolist()
        self._snr, self._factors = gateways.snr, gateways.factors - lora.LOWEST
        is_heard = gateways.snr >= lora.GATEWAY_SNR[self._factors, None]
        self._in_range = [
            [g for g in np.argsort(-snr).tolist() if heard[g]]
            for snr, heard in zip(gateways.snr, is_heard, strict=True)
        ]
        """For each node, the strongest first."""
        self._on_air: list[Uplink] = []
        self._sending_until_us = [0] * len(self.nodes)
        shares = medium.schedule.duty_share, max(medium.schedule.duty_share, _SECOND_WINDOW_SHARE)
        self._duties = [[DutyCycle(share, medium.run_us) for share in shares] for _ in self.nodes]
        self.held: dict[int, Packet] = {}
        """The downlink that waits for each node's next receive windows."""

    def begin(self, uplink: Uplink) -> None:
        now_us = self._medium.scheduler.now
        self._on_air = [other for other in self._on_air if other.end_us > now_us]
        for other in self._on_air:
            if other.packet.channel == uplink.packet.channel:
                other.rivals.append(uplink.sender)
                uplink.rivals.append(other.sender)
        for gateway in self._in_range[uplink.sender]:
            paths = sum(
                gateway in self._in_range[one.sender] and gateway not in one.missed for one in self._on_air
            )
            if self._sending_until_us[gateway] > now_us:
                uplink.missed[gateway] = "asleep"
            elif paths >= _RECEIVE_PATHS:
                uplink.missed[gateway] = "collided"
        self._on_air.append(uplink)

    def end(self, uplink: Uplink) -> list[int]:
        """Book the frame's best fate at any gateway; return those that received it."""
        medium, packet = self._medium, uplink.packet
        sender, root = medium.radios[uplink.sender], medium.radios[self.nodes[0]]
        fates = {gateway: self._fate(uplink, gateway) for gateway in self._in_range[uplink.sender]}
        order = ("receptions", "collided", "lost", "asleep", "dead")
        outcome = (
            min(fates.values(), key=order.index, default="lost") if medium.powered[root.address] else "dead"
        )
        if not medium.land(sender, root, packet, medium.count_unicast(sender, packet), outcome):
            return []
        return [gateway for gateway, fate in fates.items() if fate == "receptions"]

    def _fate(self, uplink: Uplink, gateway: int) -> str:
        medium = self._medium
        if not medium.powered[self.nodes[gateway]]:
            return "dead"
        if gateway in uplink.missed:
            return uplink.missed[gateway]
        if not medium.arrives(uplink.packet):
            return "lost"
        if not uplink.rivals:
            return "receptions"
        by_factor = np.bincount(
            self._factors[uplink.rivals], self._snr[uplink.rivals, gateway], len(lora.ISOLATION)
        )
        least = lora.ISOLATION[self._factors[uplink.sender]] * by_factor
        return "receptions" if self._snr[uplink.sender, gateway] >= least.max() else "collided"

    def answer(self, node: int, gateways: list[int], window: int, factor: int, airtime_us: int) -> int | None:
        """Start a downlink from the first of these gateways that can send it; return that one's node."""
        medium, now_us = self._medium, self._medium.scheduler.now
        for gateway in gateways:
            is_free = medium.powered[self.nodes[gateway]] and self._sending_until_us[gateway] <= now_us
            if not is_free or self._snr[node, gateway] < lora.NODE_SNR[factor - lora.LOWEST]:
                continue
            if self._duties[gateway][window].take(now_us, airtime_us):
                self._sending_until_us[gateway] = now_us + airtime_us
                # A gateway is deaf while it sends.
                for uplink in self._on_air:
                    if uplink.end_us > now_us:
                        uplink.missed[gateway] = "asleep"
                return int(self.nodes[gateway])
            medium.over_duty |= window == 1
        return None
