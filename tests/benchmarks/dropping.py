"""Whether dropping hopeless settings changes a plan's advice, on every preset but the two very large ones."""

import tempfile
from unittest.mock import patch

import netsim
from netsim.planning import search

PRESETS = [
    "field",
    "molene",
    "noaa",
    "dog",
    "epidemic",
    "indoor",
    "cook-farm",
    "beijing",
    "lora-farm",
    "tsch-plant",
    "sink-failure",
]


def advice(preset, folder):
    """Other conditions have no say in the advice, so they are left out."""
    summary = netsim.plan(preset, out=folder, report=False, what_ifs=False).summary
    finalists = sum(one["validation"] is not None for one in summary["candidates"])
    return summary["advice"] and [summary["advice"][key] for key in ("side", "stack", "name")], finalists


def run():
    for preset in PRESETS:
        # The second plan finds the runs of the first.
        with tempfile.TemporaryDirectory() as folder:
            advised, kept = advice(preset, folder)
            with patch.object(search, "is_hopeless", lambda *_: False):
                otherwise, finalists = advice(preset, folder)
        verdict = "the same advice" if advised == otherwise else f"OTHER ADVICE than {otherwise}"
        yield f"{preset}: {kept} of {finalists} finalists kept, and {verdict}: {advised}"
