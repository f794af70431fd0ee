"""Loading a scenario's data and building its world, with the limits checked before any long work."""

import os
from pathlib import Path

from netsim.study.automatic import with_auto_settled
from netsim.study.limits import check_graph_size, check_limits, check_limits_before_loading
from netsim.world.build import build_world, split_steps
from netsim.world.world import World
from predictors.gaps import has_gaps
from scenarios.data import load_data
from scenarios.dataset import Dataset
from scenarios.schema import Scenario


def load_dataset(scenario: Scenario, data_dir: Path | None = None) -> Dataset:
    if data_dir is None and os.environ.get("NETSIM_DATA_DIR"):
        data_dir = Path(os.environ["NETSIM_DATA_DIR"])
    check_limits_before_loading(scenario)
    return load_data(scenario.data, scenario.seed, data_dir)


def prepare(scenario: Scenario, dataset: Dataset) -> World:
    """The world of a scenario that can be run; any other raises `InputError`."""
    steps, nodes = dataset.readings.shape
    _, test_start = split_steps(scenario, steps)
    check_limits(scenario, nodes, gappy=has_gaps(dataset.readings[:test_start]))
    check_graph_size(scenario, dataset)
    world = with_auto_settled(build_world(scenario, dataset))
    # A wrong standby is refused now, and not after the fits.
    _ = world.standbys
    return world
