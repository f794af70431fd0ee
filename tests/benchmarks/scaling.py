"""Wall time and peak memory of whole commands, against nodes and steps."""

from tests.benchmarks.commands import timed_run


def in_network(nodes, steps):
    timed = timed_run("field-large", "--method", "gpvar", size=nodes, steps=steps)
    return (
        f"{nodes:>9,} nodes, {timed.summary['steps']:>4} of {steps:>4} steps simulated: "
        f"{timed.wall_s:5.1f} s in all, {timed.simulating_s('gpvar'):5.2f} s simulating, "
        f"{timed.peak_gb:.2f} GB at the peak, of which readings {8 * nodes * steps / 1e9:.2f}"
    )


def three_sides(nodes):
    timed = timed_run("field-sides", size=nodes)
    frames = timed.summary["methods"]["sink"]["per_step"]["frames"]
    return (
        f"{nodes:>9,} nodes, three sides: {timed.wall_s:5.1f} s in all, {timed.peak_gb:.2f} GB at the peak; "
        f"the sink simulates for {timed.simulating_s('sink'):5.2f} s, with {frames:,.0f} frames a step"
    )


def run():
    timed_run("field-sides", size=10_000, steps=40)  # Compiles the kernels.
    for nodes, steps in ((10_000, 200), (100_000, 200), (1_000_000, 200), (100_000, 2000)):
        yield in_network(nodes, steps)
    for nodes in (10_000, 100_000):
        yield three_sides(nodes)
