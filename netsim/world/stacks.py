"""The radio stacks by name, and the keys of a scenario that choose each."""

from typing import Any, NamedTuple

from scenarios.network_settings import NetworkSettings, TschSettings


class Stack(NamedTuple):
    """A radio with a MAC."""

    words: str
    mac: str
    is_lora: bool = False
    schedule: str | None = None

    @property
    def keys(self) -> dict[str, Any]:
        """Dotted keys of a scenario; None removes one."""
        return {
            "network.mac": self.mac,
            "network.radio": "lora" if self.is_lora else None,
            "network.tsch": self.schedule and {"schedule": self.schedule},
        }


STACKS = {
    "csma": Stack("CSMA", "csma"),
    "tdma": Stack("TDMA", "tdma"),
    "tsch-dedicated": Stack("dedicated TSCH cells", "tsch", schedule="dedicated"),
    "tsch-orchestra": Stack("TSCH under Orchestra", "tsch", schedule="orchestra"),
    "tsch-minimal": Stack("minimal TSCH", "tsch", schedule="minimal"),
    "lora-tdma": Stack("TDMA over LoRa", "tdma", is_lora=True),
    "lorawan": Stack("LoRaWAN", "lorawan", is_lora=True),
}


def stack_name(network: NetworkSettings) -> str:
    if network.mac == "tsch":
        return f"tsch-{(network.tsch or TschSettings()).schedule}"
    return "lora-tdma" if network.is_lora and network.mac == "tdma" else network.mac
