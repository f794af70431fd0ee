"""The slot template, and the cells that each schedule gives a node. An ASN is an absolute slot number."""

from itertools import combinations
from math import gcd
from typing import NamedTuple

from netsim.keyed import derive, uniform
from predictors.compiled import kernel
from scenarios.network_settings import NetworkSettings, TschSettings

SLOT_US = 10_000
TRANSMIT_OFFSET_US = 2120
RECEIVE_WAIT_US = 2200
LEAD_US = RECEIVE_WAIT_US // 2
"""How long a receiver has listened when a frame starts."""
ACK_DELAY_US, ACK_LEAD_US, ACK_WAIT_US = 1000, 200, 400
BEACON_SLOTS = 1600
"""Each time source sends one beacon in so many."""
_HOPPING = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
_ORCHESTRA_BEACONS, _ORCHESTRA_BROADCASTS = 397, 31
_DEFAULT_SLOTS = {"minimal": 7, "orchestra": 17, "dedicated": BEACON_SLOTS + 1}
"""Lengths without a factor in common with the number of channels, so that each cell hops."""


def channel_at(asn: int, offset: int) -> int:
    return _HOPPING[(asn + offset) % len(_HOPPING)]


class Cell(NamedTuple):
    """One slot of a slotframe that repeats, on one channel offset."""

    slot: int
    length: int
    offset: int = 0

    def next_from(self, asn: int) -> int:
        return asn + (self.slot - asn) % self.length


class Cells:
    """Where each kind of frame goes. The planned cells of `dedicated` are in the `Schedule` instead."""

    def __init__(self, network: NetworkSettings) -> None:
        settings = network.tsch or TschSettings()
        self.schedule, self._slots = settings.schedule, settings.slots or _DEFAULT_SLOTS[settings.schedule]
        self.is_shared = self.schedule != "dedicated"
        self.broadcast = (
            Cell(0, _ORCHESTRA_BROADCASTS, 1) if self.schedule == "orchestra" else Cell(0, self._slots)
        )
        self.beacon_slots = BEACON_SLOTS if self.is_shared else self._slots

    def unicast(self, receiver: int) -> Cell:
        if self.schedule != "orchestra":
            return self.broadcast
        return Cell(receiver % self._slots, self._slots, 2 + receiver % (len(_HOPPING) - 2))

    def beacon(self, sender: int) -> Cell:
        if self.schedule == "minimal":
            return self.broadcast
        length = _ORCHESTRA_BEACONS if self.is_shared else self._slots
        return Cell(sender % length if self.is_shared else (-1 - sender) % length, length)

    def listened(self, node: int, time_source: int) -> list[Cell]:
        """The cells in which a node listens, in the order in which they win a slot."""
        cells = [self.beacon(time_source)] if time_source >= 0 else []
        return list(dict.fromkeys([*cells, self.unicast(node), self.broadcast] if self.is_shared else cells))


def beacon_senders(time_sources: list[int]) -> list[int]:
    """The nodes that are another's time source. A leaf's beacons would serve nobody."""
    return sorted({source for source in time_sources if source >= 0})


def slot_terms(cells: list[Cell]) -> list[tuple[int, int, int]]:
    """Slot, length and sign of slotframes whose signed sum has each slot of any of the cells once."""
    terms = []
    for count in range(1, len(cells) + 1):
        for chosen in combinations(cells, count):
            slot, length = 0, 1
            for cell in chosen:
                # The slots that two slotframes share are a slotframe too (Chinese remainder theorem).
                common = gcd(length, cell.length)
                if (cell.slot - slot) % common:
                    break
                own = cell.length // common
                slot += length * ((cell.slot - slot) // common * pow(length // common, -1, own) % own)
                length *= own
            else:
                terms.append((slot, length, 1 if count % 2 else -1))
    return terms


@kernel
def beacon_asn(key: int, node: int, interval: int, beacon_slots: int, slot: int, length: int) -> int:
    """A node's beacon of this interval goes in one of its cells there, drawn at random; −1 if it has none."""
    start = interval * beacon_slots
    first = start + (slot - start) % length
    cells = -((first - start - beacon_slots) // length)
    return first + length * int(cells * uniform(derive(key, interval), node)) if cells > 0 else -1
