"""The tables of a scenario that describe radios, batteries and faults."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from predictors import InputError
from predictors.model import require_choice
from scenarios.data_settings import Text, Texts
from scenarios.environments import ENVIRONMENTS, environment_defaults
from scenarios.lpwan_settings import CellularSettings, LoraSettings
from scenarios.section import Section
from scenarios.stacks import LORA, STACKS, Stack, stack_of, stacks_with


class BurstSettings(Section):
    """Gilbert-Elliott fading: each link is good or bad, both ways at once, for exponential times."""

    share: float = Field(default=0.1, gt=0, lt=1)
    """Share of the time that a link is bad."""
    mean_s: float = Field(default=1.0, ge=1e-4)
    """Mean length of a bad spell."""
    loss: float = Field(default=1.0, ge=0, le=1)
    """Chance that a frame is lost during a bad spell."""


class PathLossSettings(Section):
    """Links from positions in metres: log-distance path loss, shadowing and the radio's sensitivity.

    `network.environment` gives other defaults for the loss, the shadowing, the fading and the margin.
    """

    exponent: float = Field(default=3.0, ge=1, le=10)
    """Path loss exponent: 2 in free space, 3 to 4 indoors. With LoRa the default is 3.76."""
    reference_db: float = Field(default=40.0, ge=0, le=200)
    """Loss at one metre. With LoRa the default is 7.7."""
    antenna_height_m: float | None = Field(default=None, gt=0, le=1000)
    """Height of the antennas over flat ground. With it, the loss is at least that of the two-ray model."""
    shadowing_db: float = Field(default=4.0, ge=0, le=30)
    """Standard deviation of each link's fixed, log-normal shadowing."""
    draw: int = Field(default=0, ge=0, lt=2**31)
    """Another number draws the shadowing anew, and changes nothing else."""
    fading_db: float = Field(default=0.0, ge=0, le=30)
    """Standard deviation of log-normal fading, which is drawn afresh for each frame."""
    margin_db: float | None = Field(default=None, ge=0, le=60)
    """Links are planned to be this much stronger than the radio's sensitivity. A mesh then uses only those,
    and relays where it must. With LoRa or an `environment` the default is 10."""
    transmit_dbm: float = Field(default=0.0, ge=-100, le=100)
    """Transmit power. The radio's current follows it, unless `energy.transmit_w` is given. With LoRa the
    default is 14."""
    noise_dbm: float = Field(default=-96.0, ge=-200, le=0)
    """Noise floor of the receiver. The default is −100.5 for the `nrf52840`, and −117 with LoRa."""


class TschSettings(Section):
    """The cells of `mac = "tsch"`."""

    schedule: Literal["dedicated", "orchestra", "minimal"] = "dedicated"
    """`dedicated` has cells planned for the method's own frames. `orchestra` and `minimal` have shared cells,
    in which every node always listens."""
    slots: int | None = Field(default=None, ge=2, le=65_535)
    """Length of a slotframe: that of `minimal` (7 by default), Orchestra's for unicasts (17), or the time
    between the beacons of `dedicated` (1,601)."""


class NetworkSettings(Section):
    """What happens to a frame."""

    loss: float = Field(default=0.0, ge=0, le=1)
    """Chance that a frame is lost, independently on each link, on top of any other cause."""
    mac: str = "ideal"
    """How nodes share the channel: `ideal`, `csma`, `tdma`, `tsch`, `lorawan` or `cellular`."""
    radio: Text | None = None
    """`802.15.4` or `lora`. By default IEEE 802.15.4, or LoRa for `lorawan`. LoRa also runs `tdma`, which is
    then the default MAC."""
    value_bits: Literal[64, 32, 16, 8] = 32
    """Width at which values are sent, rounded and charged."""
    retries: int = Field(default=3, ge=0, le=15)
    """How often the MAC repeats an unacknowledged unicast."""
    resends: int = Field(default=2, ge=0, le=15)
    """How often a unicast is handed to the MAC again after the MAC gave up."""
    delay_s: float = Field(default=0.0, ge=0)
    """Time from the end of a frame until its receiver can use it."""
    jitter_s: float = Field(default=0.0, ge=0)
    """Most extra delay, drawn for each reception; it can reorder frames."""
    round_s: float | None = Field(default=None, ge=1e-6)
    """Deadline of a round. By default it follows from the MAC, the density and the delays."""
    send_jitter_s: float | None = Field(default=None, ge=0)
    """Window in which a CSMA node hands over a broadcast, or a LoRaWAN node sends. By default it is chosen
    for the traffic."""
    links: Text | None = None
    """File of measured delivery ratios: source, target, ratio. A pair that is not listed has no link."""
    environment: Literal["open", "indoor", "urban", "forest"] | None = None
    """Turns on path loss, with this place's figures for the radio in use: `open`, `indoor`, `urban` or
    `forest`. Keys of `[network.path_loss]` replace single figures."""
    bursts: BurstSettings | None = None
    path_loss: PathLossSettings | None = None
    tsch: TschSettings | None = None
    lora: LoraSettings | None = None
    cellular: CellularSettings | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _with_the_radios_defaults(cls, table: Any, build: Callable[[Any], Self]) -> Self:
        stack = stack_of(table) if isinstance(table, dict) else None
        if stack is None:
            return build(table)
        given, place = (
            table.get("path_loss"),
            environment_defaults(stack.radio.name, table.get("environment")),
        )
        filled = {"mac": stack.mac} | table
        if has_path_loss := isinstance(given, dict) or (given is None and place):
            filled["path_loss"] = {**stack.radio.path_loss, **(place or {}), **(given or {})}
        settings = build(filled)
        # The defaults still count as unset, so that they follow a later change of the radio or the place.
        if has_path_loss and settings.path_loss:
            settings.path_loss.model_fields_set.intersection_update(given or {})
        settings.model_fields_set.intersection_update(table)
        return settings

    @field_validator("mac")
    @classmethod
    def _known_mac(cls, mac: str) -> str:
        require_choice("mac", mac, tuple(dict.fromkeys(stack.mac for stack in STACKS.values())))
        return mac

    @field_validator("radio")
    @classmethod
    def _known_radio(cls, radio: str | None) -> str | None:
        if radio is not None:
            require_choice("radio", radio, tuple(dict.fromkeys(one.radio.name for one in STACKS.values())))
        return radio

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.links is not None and self.path_loss is not None:
            key = "environment" if self.environment else "path_loss"
            raise InputError(f"links and {key} both say which links exist", "keep one of them")
        if not stacks_with(self.mac, self.radio):
            others = stacks_with(radio=self.radio)
            macs = ", ".join(dict.fromkeys(f'"{stack.mac}"' for stack in others))
            raise InputError(
                f'{others[0].radio.title} does not run mac = "{self.mac}"',
                f"leave out radio, or choose among {macs}",
            )
        stack = self.stack
        if (self.environment or self.path_loss) and stack.radio.name not in ENVIRONMENTS:
            key = "environment" if self.environment else "path_loss"
            raise InputError(f"{stack.title} is taken to reach everywhere", f"leave {key} out")
        # The region is a fact of the site, which a plan needs before it has chosen a radio.
        of_the_site = {"lora"} if self.lora and self.lora.model_fields_set == {"region"} else set()
        for other in STACKS.values():
            needs = dict.fromkeys(other.keys, f'mac = "{other.mac}"')
            needs |= dict.fromkeys(other.radio.keys, f'radio = "{other.radio.name}"')
            for key in needs.keys() - {*stack.keys, *stack.radio.keys, *of_the_site}:
                if getattr(self, key) is not None:
                    raise InputError(f"{key} needs {needs[key]}", f"set that, or leave {key} out")
        if self.links and stack.is_star:
            cure = "leave links out" if stack.has_server else "use path_loss in place of links"
            raise InputError(f"{stack.title} nodes have links only to {stack.hubs}", cure)
        return self

    @property
    def stack(self) -> Stack:
        stack = stack_of({key: vars(value) if isinstance(value, Section) else value for key, value in self})
        assert stack
        return stack

    @property
    def is_lora(self) -> bool:
        """Release 0.2 had this, and `stack.radio` says more."""
        return self.stack.radio == LORA

    @property
    def tries(self) -> int:
        """The most that one unicast frame is sent."""
        return (1 + self.retries) * (1 + self.resends)


class EnergySettings(Section):
    """What a node draws. Any figure given here replaces the profile's."""

    profile: Literal["cc2420", "nrf52840", "first-order", "sx1276", "nrf9160"] = "cc2420"
    """The radio, or the per-bit model common in papers. LoRa takes `sx1276`, and cellular `nrf9160`."""
    battery_j: float = Field(default=27_000.0, gt=0)
    """Energy in each battery; the default is two AA cells. A node dies when it is spent."""
    transmit_w: float | None = Field(default=None, ge=0)
    """Power while sending."""
    receive_w: float | None = Field(default=None, ge=0)
    """Power while receiving."""
    listen_w: float | None = Field(default=None, ge=0)
    """Power while the radio is on and receives nothing of use."""
    sleep_w: float | None = Field(default=None, ge=0)
    """Power while the radio is off."""
    wake_s: float | None = Field(default=None, ge=0, le=60)
    """Time that the radio takes to wake. A node wakes it that much ahead, so no frame is delayed."""
    wake_j: float | None = Field(default=None, ge=0)
    """Energy of one wake. The radio stays on across a gap where that costs less."""
    self_discharge: float | None = Field(default=None, ge=0, le=100)
    """Share of `battery_j` that a battery loses by itself in a year."""
    sample_j: float | None = Field(default=None, ge=0)
    """Energy to take one reading."""
    sensor_idle_w: float = Field(default=0.0, ge=0)
    """What the sensor draws between readings, if it is left powered. It is counted with sleep."""
    flop_j: float | None = Field(default=None, ge=0)
    """Energy of one floating-point operation."""


class SinkSettings(Section):
    """The root of the collection tree."""

    nodes: Texts = ()
    """Ids of the sinks, at most one in each connected part. By default, each part's most central node. Under
    LoRaWAN, the nodes that have a gateway, as many as you like."""
    mains_powered: bool = False
    """Whether a sink that forecasts has no battery to run out."""
    repair: bool | None = None
    """Whether nodes that lose their parent find another way. By default, their neighbours listen for them
    only after a node has noticed the silence; with `true` they always do, which costs energy."""
    standby: StrictBool | Texts = False
    """Whether a child of each sink also holds the model, and takes over if the sink stops answering it. Give
    `true` for the most central child, or ids."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.standby and self.repair is False:
            raise InputError("a standby needs a tree that repairs itself", "leave out repair or standby")
        return self


class FaultSettings(Section):
    """One fault. Give `nodes`, `links` or `share` for a scheduled one, or `rate` for random ones."""

    kind: Literal["crash", "sink", "link", "partition", "stuck", "spike"]
    """`sink` crashes the sink nodes, for every method. `partition` cuts the given nodes off from the rest."""
    nodes: Texts = ()
    """Ids of the nodes struck."""
    links: tuple[tuple[Text, Text], ...] = ()
    """Pairs of ids whose link fails, for `link`."""
    share: float | None = Field(default=None, gt=0, le=1)
    """Share of the nodes or links struck, drawn from the seed; for `partition`, one side of the network."""
    rate: float | None = Field(default=None, gt=0, le=1)
    """Chance in each step that the fault starts, on each node or link (or on each of those named)."""
    at: int = Field(default=0, ge=0)
    """The step at which it starts, counted from the first test step."""
    duration: int | None = Field(default=None, ge=1)
    """Steps until it ends; a crashed node then reboots. By default for good, but one for a spike."""
    size: float = 5.0
    """Height of a spike, in standard deviations of the node's in-sample readings."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        named = "links" if self.kind == "link" else "nodes"
        if self.nodes if self.kind == "link" else self.links:
            raise InputError(f"a {self.kind} fault names its targets in {named}", "use that key")
        if (self.nodes or self.links) and self.share:
            raise InputError(f"{named} and share both say what is struck", "keep one of them")
        if self.kind != "spike" and self.size != type(self).model_fields["size"].default:
            raise InputError("only a spike has a size", "leave it out")
        targeted = bool(self.nodes or self.links or self.share)
        if self.kind == "sink" and targeted:
            raise InputError("a sink fault strikes the sinks", "leave out nodes and share, or use a crash")
        if self.kind == "partition" and not targeted:
            raise InputError("a partition needs one of its sides", "give nodes or share")
        if self.kind != "sink" and not (targeted or self.rate):
            raise InputError("nothing is struck", f"give {named}, share or rate")
        return self
