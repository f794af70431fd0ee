"""The regions in which LoRa is used: what the law allows in each, and how LoRaWAN uses its band.

The figures are those of LoRaMac-node and of The Things Network's frequency plans.
"""

from dataclasses import dataclass

LOWEST_FACTOR = 7
"""The tables by spreading factor start at this one."""


@dataclass(frozen=True)
class ReceiveWindow:
    """A moment after each uplink at which a LoRaWAN node listens."""

    delay_us: int
    factor: int | None
    """None for the uplink's own."""
    bandwidth_khz: int
    duty_share: float
    """The gateway's, in this window's part of the band."""
    gateway_dbm: float


@dataclass(frozen=True)
class Region:
    """Nodes send at 125 kHz in every region."""

    name: str
    channels: int
    uplink_bytes: tuple[int, ...]
    """The largest payload at each spreading factor that the region has."""
    downlink_bytes: tuple[int, ...]
    """For a node at each factor, the largest payload that fits either window."""
    windows: tuple[ReceiveWindow, ReceiveWindow]
    most_dbm: float
    duty_share: float
    """Of any hour, the most in which a node may send."""
    dwell_us: int | None
    """The longest that a node's frame may last."""
    range_m: float
    """Between nodes at the highest factor, under LoRa's default path loss."""
    latitudes: tuple[float, float]
    longitudes: tuple[float, float]
    """With `latitudes`, a box around most of the countries that use it."""

    def covers(self, latitude: float, longitude: float) -> bool:
        (south, north), (west, east) = self.latitudes, self.longitudes
        return south <= latitude <= north and west <= longitude <= east

    @property
    def highest_factor(self) -> int:
        return LOWEST_FACTOR + len(self.uplink_bytes) - 1


EU868 = Region(
    "EU868",
    channels=8,
    uplink_bytes=(242, 242, 115, 51, 51, 51),
    downlink_bytes=(115, 115, 115, 51, 51, 51),
    windows=(ReceiveWindow(1_000_000, None, 125, 0.01, 14), ReceiveWindow(2_000_000, 9, 125, 0.1, 27)),
    most_dbm=16,
    duty_share=0.01,
    dwell_us=None,
    range_m=6100,
    latitudes=(35, 72),
    longitudes=(-25, 32),
)
US915 = Region(
    "US915",
    channels=8,
    uplink_bytes=(242, 125, 53, 11),
    downlink_bytes=(53, 53, 53, 53),
    # The gateway's power is an assumption, 3 dB under the limit.
    windows=(ReceiveWindow(1_000_000, None, 500, 1, 27), ReceiveWindow(2_000_000, 12, 500, 1, 27)),
    most_dbm=30,
    duty_share=1,
    dwell_us=400_000,
    range_m=4800,
    latitudes=(15, 72),
    longitudes=(-170, -52),
)
REGIONS = {region.name: region for region in (EU868, US915)}
