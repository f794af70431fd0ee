"""What a method must be ready for, judged from what is known when it is deployed."""

from netsim.world.world import World
from predictors.gaps import has_gaps

LIMIT_SCALES = 5


def imperfect_sensing(world: World) -> bool:
    """Whether sampling is partial or noisy, or the log has gaps, so that the present has to be estimated."""
    sensing = world.scenario.sensing
    partial = sensing.fraction < 1 or (world.samplers is not None and len(world.samplers) < world.nodes)
    return partial or sensing.noise_std > 0 or has_gaps(world.in_sample)


def reveals_history(world: World) -> bool:
    """Whether nodes are told the truth after each estimate, as the paper assumes."""
    return world.scenario.sensing.history == "observed" and imperfect_sensing(world)


def estimate_limit(world: World) -> float:
    """The furthest from its baseline that an estimate without a reading may go."""
    return LIMIT_SCALES * world.full_scale
