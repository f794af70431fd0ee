"""Whether one frame gets across one link. Single frames and compiled rounds draw it alike."""

from typing import NamedTuple

import numpy as np

from netsim.keyed import crosses, derive, uniform
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import inlined, kernel

REDRAW = 0.125
"""The chance that a link's state is drawn afresh at a tick of its chain."""


class Losses(NamedTuple):
    """All that can lose a lone frame. An array is empty where the scenario has no such cause."""

    chance: float
    """Of escaping the loss that all links share."""
    quality: Floats
    """(row, link): the share of the frames of one size that each link delivers."""
    rows: Ints
    """The row for each size."""
    cut: Bools = np.zeros(0, dtype=bool)
    chains: Ints = np.zeros(0, dtype=np.int64)
    """With bursts, the key of each link's Gilbert-Elliott chain. Both directions fade together."""
    tick_us: float = 1.0
    bad_share: float = 0.0
    bad_loss: float = 0.0


@inlined
def gets_across(losses: Losses, key: int, link: int, size: int, end_us: int) -> bool:
    quality = losses.quality[losses.rows[size], link] if len(losses.rows) else 1.0
    if not crosses(key, link, losses.chance * quality) or (len(losses.cut) and losses.cut[link]):
        return False
    if not len(losses.chains):
        return True
    # A two-state Markov chain is the same as drawing the state afresh at random ticks, so the present state
    # is found by looking back to the last such tick, without running the chain.
    chain, past = losses.chains[link], int(end_us / losses.tick_us)
    while uniform(chain, past) >= REDRAW:
        past -= 1
    is_bad = uniform(chain, past) < REDRAW * losses.bad_share
    return not (is_bad and uniform(derive(key, link), 0) < losses.bad_loss)


@kernel
def arrivals(losses: Losses, key: int, links: Ints, size: int, end_us: int) -> Bools:
    """For one frame on each of these links."""
    arrived = np.empty(len(links), dtype=np.bool_)
    if len(losses.rows) or len(losses.cut) or len(losses.chains):
        for place, link in enumerate(links):
            arrived[place] = gets_across(losses, key, link, size, end_us)
    else:
        # A loop without branches compiles to vector instructions.
        chance = losses.chance
        for place, link in enumerate(links):
            arrived[place] = crosses(key, link, chance)
    return arrived
