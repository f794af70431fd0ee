"""The radio stacks that a scenario can choose, each described once.

Code asks a stack's record for a fact, and never tests its name. What a stack does is looked up in four
tables of `netsim`: `LINKS` by `links`, `MAC_PROGRAMS` by `mac`, `TREE_PLANNERS` by `tree_planner` and
`TUNERS` by `tunes`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal

from scenarios.regions import EU868


@dataclass(frozen=True)
class RadioKind:
    """A physical layer, which several stacks may share."""

    name: str
    """Its value of `network.radio`."""
    title: str
    profiles: tuple[str, ...]
    """The values of `energy.profile` that suit it, the default first."""
    range_m: float
    """How far it usually reaches."""
    path_loss: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Its own defaults for `[network.path_loss]`."""
    is_for_masts: bool = False
    """Whether those defaults describe a link to a mast."""
    keys: tuple[str, ...] = ()
    """The keys of `[network]` that other radios refuse."""
    has_duty_cycle: bool = False
    """Whether the law limits the share of the time in which it sends."""
    advised_profile: str | None = None
    """The chip that a plan takes, where the default is one that can no longer be ordered."""


IEEE_802_15_4 = RadioKind(
    "802.15.4",
    "IEEE 802.15.4",
    ("cc2420", "nrf52840", "first-order"),
    range_m=100,
    advised_profile="nrf52840",
)
LORA = RadioKind(
    "lora",
    "LoRa",
    ("sx1276",),
    range_m=EU868.range_m,
    # The first two are those of ns-3's LoRaWAN examples, at 868 MHz.
    path_loss={
        "exponent": 3.76,
        "reference_db": 7.7,
        "transmit_dbm": 14.0,
        "noise_dbm": -117.0,
        "margin_db": 10.0,
    },
    is_for_masts=True,
    keys=("lora",),
    has_duty_cycle=True,
)
CELLULAR = RadioKind("cellular", "cellular", ("nrf9160",), range_m=inf)


@dataclass(frozen=True)
class Modem:
    """What a cellular modem needs on one kind of network."""

    contact_s: float
    contact_j: float
    """Of the shortest contact, from waking to sleeping again, with no data."""
    bits_per_s: int


@dataclass(frozen=True)
class Stack:
    """A radio with a MAC."""

    name: str
    title: str
    """Its name in a sentence."""
    mac: str
    """Its value of `network.mac`."""
    radio: RadioKind = IEEE_802_15_4
    variant: tuple[str, str, str] | None = None
    """The table of `[network]`, the key and the value that tell it from others with its MAC and radio."""
    keys: tuple[str, ...] = ()
    """The keys of `[network]` that other MACs refuse."""

    is_star: bool = False
    """Whether nodes talk only to gateways or to a server, which have mains power, and never to each other."""
    hubs: str = ""
    """What the nodes of a star talk to, in a sentence."""
    hubs_assume: str = ""
    """What an answer says about those."""
    modem: Modem | None = None
    contends: bool = False
    """Whether frames go at random times, and can collide."""
    has_slots: bool = False
    """Whether each node sends in its own slot of a cycle."""
    listens_for_free: bool = False
    """Whether the radio costs the same whether or not its agent listens."""
    keeps_time: Literal["keep-alives", "beacons", "itself"] = "keep-alives"
    """With `beacons` the nodes always follow time beacons, and `keep-alives` lets `clock.sync_s` replace
    those. A MAC that keeps time `itself` takes the place of `[clock]`."""

    links: str = "802.15.4"
    tree_planner: str = "depths"
    tunes: str = "nothing"
    on_arrays: bool = False
    """Whether the array engine runs over it."""
    capture: Literal["802.15.4", "tsch"] | None = "802.15.4"
    """The frames that a capture holds, if one can be made."""

    is_compared: bool = True
    """Whether a plan tries it where the scenario leaves the stack open."""
    is_physical: bool = True
    """Whether it could be built."""
    quicker_mac: str | None = None
    """What to try if steps overrun."""
    assumes: tuple[tuple[str, str], ...] = ()
    """What an answer rests on: a few words for its headline, and then sentences."""

    @property
    def has_server(self) -> bool:
        """Whether the sink is a server that is none of the nodes, and that each reaches from anywhere."""
        return self.modem is not None

    @property
    def pays_to_wait(self) -> bool:
        """Whether a node's receiver is on for all the time in which it waits for a frame, as under CSMA."""
        return self.contends and not (self.listens_for_free or self.is_star)

    @property
    def overrides(self) -> dict[str, Any]:
        """The dotted keys that choose it, whichever stack a scenario had. None removes a key."""
        tables = {f"network.{other.variant[0]}": None for other in STACKS.values() if other.variant}
        radio = None if self.radio == IEEE_802_15_4 else self.radio.name
        own = {f"network.{self.variant[0]}": dict([self.variant[1:]])} if self.variant else {}
        return {"network.mac": self.mac, "network.radio": radio} | tables | own

    @property
    def as_keys(self) -> str:
        """How a scenario names it, for messages."""
        is_usual = self.radio == stacks_with(mac=self.mac)[0].radio
        return f'network.mac = "{self.mac}"' if is_usual else f'network.radio = "{self.radio.name}"'


_TSCH = Stack(
    "tsch",
    "TSCH",
    "tsch",
    keys=("tsch",),
    keeps_time="itself",
    links="tsch",
    capture="tsch",
    quicker_mac="tdma",
)
_SHARED_TSCH = replace(_TSCH, contends=True, listens_for_free=True, tree_planner="shared cells")
# The contacts are the tracking-area updates of the nRF9160's product specification, at 23 dBm.
_LTE_M = Stack(
    "lte-m",
    "LTE-M",
    "cellular",
    CELLULAR,
    variant=("cellular", "kind", "lte-m"),
    keys=("cellular",),
    is_star=True,
    hubs="the network's masts",
    hubs_assume="The sink is a server, whose energy is not counted. Every node pays for its own modem.",
    modem=Modem(contact_s=1.5, contact_j=0.105, bits_per_s=180_000),
    keeps_time="itself",
    links="cellular",
    tree_planner="contacts",
    capture=None,
    assumes=(
        (
            "a data sheet's modem",
            "The modem's costs rest on the nRF9160's data sheet, with no measured trace. Every node is taken "
            "to have coverage, and to be released as soon as it has finished. Poor coverage, or an operator "
            "that keeps it connected, costs more; energy.wake_j sets the energy of a contact.",
        ),
    ),
)
_BUILT_IN = (
    Stack(
        "ideal",
        "the ideal MAC",
        "ideal",
        listens_for_free=True,
        on_arrays=True,
        is_compared=False,
        is_physical=False,
        assumes=(
            (
                "an ideal MAC",
                "The MAC is ideal: frames never collide, and no radio waits for one, so energy and latency "
                'are lower bounds. network.mac = "csma" or "tdma" simulates a real one.',
            ),
        ),
    ),
    Stack(
        "csma",
        "CSMA",
        "csma",
        keys=("send_jitter_s",),
        contends=True,
        tree_planner="windows",
        tunes="window",
        on_arrays=True,
        quicker_mac="tdma",
    ),
    Stack("tdma", "TDMA", "tdma", has_slots=True, tree_planner="slots", on_arrays=True),
    replace(
        _TSCH,
        name="tsch-dedicated",
        title="dedicated TSCH cells",
        variant=("tsch", "schedule", "dedicated"),
        has_slots=True,
        tree_planner="slots",
    ),
    replace(
        _SHARED_TSCH,
        name="tsch-orchestra",
        title="TSCH under Orchestra",
        variant=("tsch", "schedule", "orchestra"),
    ),
    replace(
        _SHARED_TSCH,
        name="tsch-minimal",
        title="minimal TSCH",
        variant=("tsch", "schedule", "minimal"),
        # It is meant for joining a network, and listens more than Orchestra.
        is_compared=False,
    ),
    Stack(
        "lora-tdma",
        "TDMA over LoRa",
        "tdma",
        LORA,
        has_slots=True,
        keeps_time="beacons",
        links="lora",
        tree_planner="slots",
        tunes="rate",
        on_arrays=True,
        capture=None,
    ),
    Stack(
        "lorawan",
        "LoRaWAN",
        "lorawan",
        LORA,
        keys=("send_jitter_s",),
        is_star=True,
        hubs="the gateways",
        hubs_assume="Gateways have mains power. Their frames are counted, and their idle listening is not.",
        contends=True,
        keeps_time="itself",
        links="lorawan",
        tree_planner="aloha",
        capture=None,
    ),
    _LTE_M,
    replace(
        _LTE_M,
        name="nb-iot",
        title="NB-IoT",
        variant=("cellular", "kind", "nb-iot"),
        # The rate is an assumption, at a tenth of the peak.
        modem=Modem(contact_s=2.7, contact_j=0.550, bits_per_s=20_000),
    ),
)
STACKS = {stack.name: stack for stack in _BUILT_IN}
"""Where a scenario leaves the MAC, the radio or the variant open, the first that suits is meant."""


def stacks_with(mac: object = None, radio: object = None) -> list[Stack]:
    return [one for one in STACKS.values() if mac in (None, one.mac) and radio in (None, one.radio.name)]


def stack_of(network: Mapping[str, Any]) -> Stack | None:
    """The stack that a `[network]` table chooses, if it chooses any."""
    suitable = stacks_with(network.get("mac"), network.get("radio"))
    for stack in suitable:
        if stack.variant and stack.mac == suitable[0].mac:
            table, key, value = stack.variant
            if isinstance(network.get(table), Mapping) and network[table].get(key) == value:
                return stack
    return suitable[0] if suitable else None
