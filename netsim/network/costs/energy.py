"""From counted times and operations to joules."""

from dataclasses import dataclass, fields, replace

import numpy as np

from netsim.network.costs.ledger import Counts, Ledger
from predictors.arrays import Floats
from scenarios.network_settings import EnergySettings

_VOLTS = 3.0
_BITS_PER_S = 250_000
_CROSSOVER_M = 87.7


@dataclass(frozen=True)
class Profile:
    """Power in each radio state. Sensing and computing are assumed figures for a Cortex-M4-class node."""

    transmit_w: float
    receive_w: float
    listen_w: float
    sleep_w: float
    sample_j: float = 10e-6
    flop_j: float = 1e-9
    amplifier: bool = False
    """Whether sending also costs by distance."""

    def active_j(self, counts: Counts) -> Floats:
        """Everything but sleep."""
        radio_uj = (
            self.transmit_w * counts.transmit_us
            + self.receive_w * counts.receive_us
            + self.listen_w * counts.listen_us
        )
        return (
            radio_uj / 1e6 + counts.amplifier_j + self.flop_j * counts.flops + self.sample_j * counts.samples
        )

    def sleep_j(self, ledger: Ledger) -> Floats:
        return self.sleep_w * ledger.sleep_us() / 1e6

    def energy_j(self, ledger: Ledger) -> Floats:
        return sum((self.active_j(counts) for counts in ledger.phases.values()), self.sleep_j(ledger))


PROFILES = {
    "cc2420": Profile(17.4e-3 * _VOLTS, 18.8e-3 * _VOLTS, 18.8e-3 * _VOLTS, 20e-6 * _VOLTS),
    "nrf52840": Profile(6.40e-3 * _VOLTS, 6.53e-3 * _VOLTS, 6.53e-3 * _VOLTS, 3.2e-6 * _VOLTS),
    "first-order": Profile(50e-9 * _BITS_PER_S, 50e-9 * _BITS_PER_S, 0.0, 0.0, amplifier=True),
}


def profile_for(settings: EnergySettings) -> Profile:
    names = {figure.name for figure in fields(Profile)}
    return replace(PROFILES[settings.profile], **settings.model_dump(include=names, exclude_none=True))


def amplifier_j_per_byte(distances_m: Floats) -> Floats:
    """The first-order model: 10 pJ/bit/m² near by, 0.0013 pJ/bit/m⁴ further off."""
    return 8 * np.where(distances_m < _CROSSOVER_M, 10e-12 * distances_m**2, 0.0013e-12 * distances_m**4)
