"""What CSMA and TDMA have in common: their frames really go on air, where they can meet."""

from typing import cast

from netsim.network.channel.interference import Interference, interference_for
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.mac.radio import Radio


class SharedRadio(Radio):
    interference: Interference

    @classmethod
    def equip(cls, medium: Medium) -> None:
        super().equip(medium)
        interference = interference_for(medium)
        for radio in medium.radios:
            cast(SharedRadio, radio).interference = interference

    @classmethod
    def rewire(cls, medium: Medium) -> None:
        cast(SharedRadio, medium.radios[0]).interference.rewire()

    def _ended(self, packet: Packet) -> None:
        self.interference.judge(self.address, packet)
        Radio._ended(self, packet)

    def _end_ack(self, ack: Packet) -> None:
        self.interference.judge(self.address, ack)
