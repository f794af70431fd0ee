"""When each node of the deployed tree sends, where TSCH cells are shared.

Each node's readings wait for cells that no rival means to use. Deadlines leave room for backing off.
"""

from netsim.agents.collection.timetable import Plan, Window
from netsim.collection.load import TreeLoad, TreePlans
from netsim.collection.window_plans import Blocks
from netsim.network.mac.tsch.cells import SLOT_US, Cells
from netsim.network.mac.tsch.planner import backoff_cells
from netsim.network.schedule import Schedule

_SPARE_CELLS = 8
"""On each hop, for a clash with a beacon or with another frame."""


def plan_shared_cells(load: TreeLoad, schedule: Schedule) -> TreePlans:
    """A short period takes from the room for backing off."""
    network, slack_us = load.world.scenario.network, load.world.links.slack_us
    cells = Cells(network)
    cell_us, turns = cells.unicast(0).length * SLOT_US, _turns(load, cells)
    tries = network.tries if network.bursts else load.tries(int(load.failures.argmax()), network.tries)
    margin_us = (_SPARE_CELLS + backoff_cells(tries)) * cell_us
    least_us, most_us = (max(_deadlines(load, turns, cell_us, slack_us + us)[1]) for us in (0, margin_us))
    if most_us >= load.room_us:
        margin_us = margin_us * max(load.room_us - 2 - least_us, 0) // max(most_us - least_us, 1)
    collect_by_us, return_by_us = _deadlines(load, turns, cell_us, slack_us + margin_us)
    end_us = max(return_by_us) + 1
    plans = [
        Plan(
            [Window(0, collected)], collected, [Window(turn * cell_us, end_us)],
            [Window(0, returned + 1)], returned, [Window(0, end_us)], None,
        )
        for turn, collected, returned in zip(turns, collect_by_us, return_by_us, strict=True)
    ]  # fmt: skip
    return TreePlans(schedule, plans, end_us, network.tries)


def _turns(load: TreeLoad, cells: Cells) -> list[int]:
    """How many cells each node lets pass."""
    tree, blocks = load.world.tree, Blocks(load.world.links.pattern)
    turns, free_from = [0] * len(tree.parents), [0] * len(tree.parents)
    for level in reversed(tree.levels[1:]):
        for node in sorted(level.tolist(), key=free_from.__getitem__):
            parent, frames = int(tree.parents[node]), int(load.frames_up[node])
            if cells.schedule == "minimal":
                turns[node] = blocks.book((node, parent), frames, free_from[node])
            else:  # each receiver has a cell of its own
                turns[node] = max(free_from[node], free_from[parent])
            free_from[parent] = max(free_from[parent], turns[node] + frames)
    return turns


def _deadlines(load: TreeLoad, turns: list[int], cell_us: int, margin_us: int) -> tuple[list[int], list[int]]:
    """For each node: by when its children have sent, and by when its forecasts have come."""
    tree, collect_by_us = load.world.tree, [0] * len(turns)
    for level in reversed(tree.levels[1:]):
        for node in level.tolist():
            sent_us = max(collect_by_us[node], turns[node] * cell_us) + int(load.frames_up[node]) * cell_us
            parent = tree.parents[node]
            collect_by_us[parent] = max(collect_by_us[parent], sent_us + margin_us)
    return_by_us = [collect_by_us[root] for root in tree.roots]
    for level in tree.levels if load.values_down else ():
        for node in level.tolist():
            # Relays pass forecasts on while their parent still sends, so both may have to back off.
            sent_us = return_by_us[node] + 2 * int(load.frames_down[load.children[node]].sum()) * cell_us
            for child in load.children[node]:
                return_by_us[child] = sent_us + margin_us
    return collect_by_us, return_by_us
