"""Randomness that depends on what it is for, never on the order in which it is asked for.

A draw is a hash of (seed, concern, step, round) and an index, such as a link or a node. So a seed repeats
exactly, every method meets the same links and faults, and the two engines agree.
"""

from enum import IntEnum
from zlib import crc32

import numpy as np

from predictors.arrays import Floats, Ints
from predictors.compiled import kernel


class Concern(IntEnum):
    """The numbers are part of every stored result's meaning: add, never renumber."""

    LOSS = 1
    UNICAST = 2
    BURSTS = 3
    SHADOWING = 4
    DELAY = 5
    BACKOFF = 6
    CAPTURE = 7
    CLOCK = 8
    SAMPLING = 9
    NOISE = 10
    FAULT = 11
    TRANSFER = 12
    BEACON = 13
    FADING = 14


_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@kernel(inline="always")
def derive(key: int, index: int) -> int:
    """The `index`-th output of the SplitMix64 generator started at `key`; it serves as a key in turn."""
    bits = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@kernel(inline="always")
def uniform(key: int, index: int) -> float:
    """A number in [0, 1)."""
    return np.float64(np.int64(np.uint64(derive(key, index)) >> np.uint64(11))) * 2.0**-53


@kernel(inline="always")
def crosses(key: int, link: int, chance: float) -> bool:
    """Whether a frame gets across a link. The hash keeps to 32 bits, so that it vectorises well."""
    word = np.uint32
    bits = word(word(word(link) ^ word(key)) * word(0x9E3779B1))
    bits = word(word(bits ^ word(bits >> word(16))) + word(key >> 32))
    bits = word(bits * word(0x7FEB352D))
    bits = word(word(bits ^ word(bits >> word(15))) * word(0x846CA68B))
    bits = word(bits ^ word(bits >> word(16)))
    return bool(np.int32(word(bits >> word(2))) < np.int32(chance * 2**30))


@kernel
def uniforms(key: int, indices: Ints) -> Floats:
    draws = np.empty(len(indices))
    for place in range(len(indices)):
        draws[place] = uniform(key, indices[place])
    return draws


@kernel
def derived(key: int, indices: Ints) -> Ints:
    keys = np.empty(len(indices), dtype=np.int64)
    for place in range(len(indices)):
        keys[place] = derive(key, indices[place])
    return keys


def stream(seed: int, concern: Concern, *parts: int | str) -> int:
    """The key for one purpose."""
    key = derive(seed, int(concern))
    for part in parts:
        key = derive(key, crc32(part.encode()) if isinstance(part, str) else part)
    return key


def generator(seed: int, concern: Concern, *parts: int | str) -> np.random.Generator:
    """A NumPy generator for one purpose, for draws made a whole array at a time."""
    return np.random.default_rng(stream(seed, concern, *parts) % 2**64)
