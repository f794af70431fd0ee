"""IEEE 802.15.4 at 2.4 GHz: sizes, times and the error curve. Times are whole microseconds throughout."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from netsim.frames import MAX_PAYLOAD_BYTES
from predictors.arrays import Floats, Ints
from predictors.compiled import kernel

BYTE_US = 32
OVERHEAD_BYTES = 17
"""PHY header (6), MAC header with short addresses (9) and check sequence (2)."""
FULL_FRAME_BYTES = OVERHEAD_BYTES + MAX_PAYLOAD_BYTES
ACK_BYTES = 11
PREAMBLE_US = 5 * BYTE_US
"""With the delimiter, after which a receiver knows that a frame has begun."""
TURNAROUND_US = 192
ACK_WAIT_US = 864
ATTEMPT_US = FULL_FRAME_BYTES * BYTE_US + ACK_WAIT_US
"""One try at a full frame, with the wait for its acknowledgement."""
BACKOFF_US = 320
CCA_US = 128
MIN_BACKOFF_EXPONENT, MAX_BACKOFF_EXPONENT, MAX_BACKOFFS = 3, 5, 4
DETECTION_SNR = 10 ** (-5 / 10)
"""Below this a frame is neither received nor sensed."""
FAINT_SNR = 10 ** (-10 / 10)
"""Below this its interference is left out too."""
BUSY_SNR = 10 ** (10.4 / 10)
"""Energy that makes the channel busy: 10 dB above a sensitivity that is 0.4 dB above the noise."""

_PHY_HEADER_BYTES = 6
_FRAGMENT_HEADER_BYTES = 1
_ORDERS = np.arange(2, 17)
_TERMS = np.array([(-1) ** order * comb(16, order) / 30 for order in range(2, 17)])


def microseconds(seconds: float) -> int:
    return round(seconds * 1e6)


@kernel
def gap_us(frame_bytes: int) -> int:
    """The pause that a sender must leave after a frame."""
    return 192 if frame_bytes - _PHY_HEADER_BYTES <= 18 else 640


def exchange_us(frame_bytes: int) -> int:
    """One try with no backoff, from sensing the channel until the next may do so."""
    answered_us = TURNAROUND_US + ACK_BYTES * BYTE_US + gap_us(frame_bytes)
    return CCA_US + TURNAROUND_US + frame_bytes * BYTE_US + max(answered_us, ACK_WAIT_US)


def frame_sizes(payload_bytes: int, overhead_bytes: int = OVERHEAD_BYTES) -> list[int]:
    """Bytes on air of each frame that a payload takes. Fragments carry one more byte, their number."""
    if payload_bytes <= MAX_PAYLOAD_BYTES:
        return [overhead_bytes + payload_bytes]
    full, rest = divmod(payload_bytes, MAX_PAYLOAD_BYTES - _FRAGMENT_HEADER_BYTES)
    last = [overhead_bytes + _FRAGMENT_HEADER_BYTES + rest] if rest > 0 else []
    return [overhead_bytes + MAX_PAYLOAD_BYTES] * full + last


def bit_error_rate(sinr: Floats) -> Floats:
    """Of O-QPSK, at a linear signal to interference and noise ratio."""
    rates: Floats = np.exp(20 * sinr[..., None] * (1 / _ORDERS - 1)) @ _TERMS
    return np.clip(rates, 0, 0.5)


@kernel
def log_bit_success(sinr: float) -> float:
    """log(1 − `bit_error_rate`) at one ratio, without the cost of arrays."""
    rate = 0.0
    for place in range(len(_ORDERS)):
        rate += _TERMS[place] * np.exp(20 * sinr * (1 / _ORDERS[place] - 1))
    return float(np.log1p(-min(max(rate, 0.0), 0.5)))


@dataclass(frozen=True, eq=False)
class Phy:
    """What differs between radios, for the code that serves them all. This one is IEEE 802.15.4."""

    overhead_bytes: int = OVERHEAD_BYTES
    ack_bytes: int = ACK_BYTES
    duty_share: float = 1.0
    """Of any hour, the most in which a node may send."""

    @property
    def full_frame_bytes(self) -> int:
        return self.overhead_bytes + MAX_PAYLOAD_BYTES

    @property
    def ack_wait_us(self) -> Any:
        """From the end of a frame until its sender gives up on the acknowledgement."""
        return self.airtime_us(self.ack_bytes) + ACK_WAIT_US - ACK_BYTES * BYTE_US

    @property
    def detection_us(self) -> int:
        """How long after a frame is due a receiver can tell that none has come."""
        return 0

    @property
    def detection_snr(self) -> float:
        return DETECTION_SNR

    def airtime_us(self, frame_bytes: Any) -> Any:
        """Of one size, or of an array of them."""
        return frame_bytes * BYTE_US

    @cached_property
    def airtimes_us(self) -> Ints:
        """Of each size that a frame can have, and 0 for no frame."""
        sizes = np.arange(self.full_frame_bytes + 1)
        return np.asarray(self.airtime_us(sizes) * (sizes > 0), dtype=np.int64)

    def delivery(self, snr: Floats, frame_bytes: int) -> Floats:
        """The share of lone frames that arrive."""
        return (1 - bit_error_rate(snr)) ** (8 * frame_bytes)

    @property
    def capture_ratio(self) -> float:
        """By how much a frame must be stronger than all others to survive; 0 where bit errors decide."""
        return 0.0


IEEE = Phy()
TSCH = Phy(ack_bytes=15)
"""Its acknowledgements carry a time correction."""
