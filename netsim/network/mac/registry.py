"""The MACs that a scenario can name. A new one needs a radio here and a planner in `schedule`."""

from netsim.network.mac.csma import CsmaRadio
from netsim.network.mac.ideal import IdealRadio
from netsim.network.mac.radio import Radio
from netsim.network.mac.tdma import TdmaRadio

MACS: dict[str, type[Radio]] = {"ideal": IdealRadio, "csma": CsmaRadio, "tdma": TdmaRadio}
