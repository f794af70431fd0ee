"""The tables of a scenario that describe long-range radios."""

from typing import Literal, Self

from pydantic import Field, model_validator

from predictors import InputError
from scenarios.regions import REGIONS
from scenarios.section import Section


class LoraSettings(Section):
    """The LoRa radio, at 125 kHz."""

    region: Literal["EU868", "US915"] = "EU868"
    """Sets the channels, the spreading factors, the payloads and the legal limits."""
    spreading_factor: int | None = Field(default=None, ge=7, le=12)
    """For all nodes. By default, the lowest that the links allow."""
    duty_cycle: float | None = Field(default=None, gt=0, le=1)
    """The largest share of any hour in which a node may send. By default the region's: 0.01 in EU868, and 1
    in US915."""
    gateway_height_m: float | None = Field(default=None, ge=1.75, le=100)
    """For LoRaWAN in an `environment`, whose figures are for antennas at 1.75 m. A gateway gains 6 dB each
    time that its height doubles, as over flat ground."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        highest = REGIONS[self.region].highest_factor
        if self.spreading_factor and self.spreading_factor > highest:
            raise InputError(
                f"nodes in {self.region} have no spreading factor above {highest}",
                "lower spreading_factor, or leave it out",
            )
        return self


class CellularSettings(Section):
    """The modem of `mac = "cellular"`."""

    kind: Literal["lte-m", "nb-iot"] = "lte-m"
    """The kind of network."""
