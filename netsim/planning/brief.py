"""A plan's advice in an engineer's words: what to build, what it gives, and what to check."""

from collections.abc import Iterator, Mapping, Sequence

from netsim.answer.verdict import WHERE
from netsim.planning.changes import Retrial
from netsim.planning.options import Setting
from netsim.planning.ranking import Ground, ground
from netsim.planning.stacks import Survey
from netsim.planning.trials import Tried
from netsim.scoring.summary import Side
from netsim.study.tasks import NodeTask, UsedLink
from netsim.sweeps.budget import ERROR, Limit, cost_in_words
from netsim.wording import (
    ahead,
    capitalised,
    counted,
    duration,
    in_unit,
    lifetime,
    listed,
    long_duration,
    number,
    percent,
    quantity,
)
from netsim.world.margins import thin_links
from netsim.world.world import World
from scenarios.network_settings import EnergySettings

_CHIPS = {"cc2420": "a CC2420", "nrf52840": "an nRF52840", "sx1276": "an SX1276", "nrf9160": "an nRF9160"}
_PLACES = {"open": "open ground", "indoor": "offices", "urban": "a town", "forest": "a forest"}
_NAMED = 8


def way(setting: Setting) -> str:
    """A side with its stack, as the subject of a sentence."""
    stack = setting.radios.stack
    if stack and setting.side == "alone":
        return f"forecasting alone and sending the forecasts over {stack.title}"
    return f"forecasting {WHERE[setting.side]}" + (f" over {stack.title}" if stack else "")


def sentence(setting: Setting, nodes: Sequence[NodeTask], forecasts_at: str) -> str:
    turns = f" Let the nodes take turns, each with one reading in {setting.turn_steps} steps."
    return _where(setting, nodes, forecasts_at) + turns * (setting.turn_steps > 1)


def _where(setting: Setting, nodes: Sequence[NodeTask], forecasts_at: str) -> str:
    stack = setting.radios.stack
    if stack is None:
        return "Let each node forecast alone, with no radio."
    over = (
        stack.title
        if stack.is_star
        else f"{'a' if stack.radio.has_duty_cycle else 'an'} {stack.radio.title} mesh"
    )
    sink = "the server" if stack.is_star else _some([node.id for node in nodes if node.role == "sink"])
    if setting.side == "sink":
        where = (
            f"over {over}, and forecast on the server"
            if stack.is_star
            else f"over {over} to {sink}, and forecast there"
        )
        if forecasts_at == "nodes":
            where = where.replace(", and forecast", ", forecast") + ", and send the forecasts back"
        return f"Send {'the readings' if setting.holds_back else 'each reading'} {where}."
    if setting.side == "alone":
        return f"Let each node forecast alone, and send its forecasts over {over} to {sink}."
    delivery = f", and send its forecasts to {sink}" if forecasts_at == "sink" else ""
    return f"Let each node forecast with its neighbours over {over}{delivery}."


def _some(ids: Sequence[str]) -> str:
    return listed([*ids[:_NAMED], *([f"{len(ids) - _NAMED:,} more"] if ids[_NAMED:] else [])])


def _rate(setting: Setting) -> str:
    return f" with one reading in {setting.turn_steps}" if setting.turn_steps > 1 else ""


def error_line(world: World, tested: Tried, others: Mapping[Side, Tried]) -> str:
    unit, step_s = world.dataset.unit, world.dataset.period_s
    own = f"{in_unit(tested.rmse, unit)} typically{'' if unit else ', in the unit of the readings'}"
    rivals = listed(
        [f"{in_unit(one.rmse, unit)} {WHERE[side]}{_rate(one.setting)}" for side, one in others.items()]
    )
    now = tested.method.tracking_rmse if tested.setting.turn_steps > 1 else None
    return (
        f"{own}, {ahead(world.scenario.horizon, step_s)}."
        + (f" It is {rivals}." if rivals else "")
        + (f" The estimate of the present is off by {in_unit(now, unit)}." if now else "")
    )


def battery(battery_j: float) -> str:
    energy = quantity(battery_j, "J")
    return f"two AA cells ({energy})" if battery_j == EnergySettings().battery_j else f"a battery of {energy}"


def batteries_line(world: World, tested: Tried, nodes: Sequence[NodeTask]) -> str:
    draining = [node for node in nodes if node.lifetime_days is not None]
    if not draining:
        return "No battery runs out."
    life, first = lifetime(tested.lifetime_days), min(draining, key=lambda node: node.lifetime_days or 0)
    weakest = "" if life.startswith("over") else f" The first to run out is that of {first.id}."
    return f"{capitalised(life)} on {battery(world.scenario.energy.battery_j)}.{weakest}"


def build_line(setting: Setting, nodes: Sequence[NodeTask]) -> str:
    world, stack = setting.radios.world, setting.radios.stack
    count = counted(world.nodes, "node")
    if stack is None:
        return f"{count}, each with its sensor and a microcontroller."
    radio = f"{count} with {_CHIPS.get(world.scenario.energy.profile, 'a radio')}"
    if (lora := world.scenario.network.lora) or stack.radio.has_duty_cycle:
        radio += f" on {lora.region if lora else 'EU868'}"
    if stack.has_server:
        return f"{radio} and a SIM card for {stack.title}, and a server."
    sinks = [node for node in nodes if node.role in ("sink", "gateway")]
    places = _some([node.id for node in sinks])
    if stack.is_star:
        pole = f"stands {lora.gateway_height_m:g} m high, and " if lora and lora.gateway_height_m else ""
        needs = "needs mains power and a way to the server"
        return f"{radio}, and {counted(len(sinks), 'gateway')} at {places}. A gateway {pole}{needs}."
    sentences = [f"{radio}, in a mesh that runs {stack.title}."]
    if sinks:
        power = "mains power" if world.sinks_on_mains else "a battery like the others"
        sentences.append(f"The sink is {places}, on {power}.")
        sentences += [f"{world.node_ids[node]} stands by to take over." for node in world.standbys]
    return " ".join(sentences)


def _how_often(period_s: float) -> str:
    names = {60: "a minute", 3600: "an hour", 86_400: "a day"}
    return next(
        (f"once {name}" for size, name in names.items() if size == period_s), f"every {duration(period_s)}"
    )


def _sampling(setting: Setting) -> str:
    world = setting.radios.world
    sensing, period_s = world.scenario.sensing, world.period_us / 1e6
    if (steps := max(setting.turn_steps, sensing.turn_steps)) > 1:
        return f"reads its sensor {_how_often(steps * period_s)}, in its own turn"
    task = f"reads its sensor {_how_often(period_s)}"
    if sensing.nodes:
        return f"{task} if it is among the {len(sensing.nodes)} that sample"
    if sensing.fraction < 1:
        return f"{task} if it is among the {percent(sensing.fraction)} that sample in that step"
    return task


def task_line(tested: Tried, nodes: Sequence[NodeTask]) -> str:
    world, settings = tested.setting.radios.world, tested.settings
    tasks = [_sampling(tested.setting)]
    by = in_unit(settings.send_threshold, world.dataset.unit)
    if tested.setting.side == "sink":
        if settings.send_threshold:
            tasks.append(f"sends a reading when it is {by} from what the sink expects")
        else:
            tasks.append(
                "sends each reading" if settings.batch == 1 else f"sends {settings.batch} readings at a time"
            )
        tasks += ["gets its forecasts back"] if settings.return_forecasts else []
    else:
        if tested.setting.side == "network":
            most = max(len(node.sources) for node in nodes)
            tasks.append(
                f"broadcasts when its value has moved by {by}" if settings.send_threshold else "broadcasts"
            )
            tasks.append(f"listens to at most {counted(most, 'neighbour')}")
        tasks.append(
            "sends its own forecasts" if tested.method.forecasts_at == "sink" else "forecasts for itself"
        )
    return f"{capitalised(listed(tasks))}."


def survey_line(setting: Setting) -> str | None:
    if setting.turn_steps == 1:
        return None
    world, steps = setting.radios.world, setting.changes["sensing.survey_steps"]
    share = steps * world.profile.sample_j / world.scenario.energy.battery_j
    return (
        f"For the first {long_duration(steps * world.period_us / 86_400e6)} ({steps:,} steps), every node "
        f"samples {_how_often(world.period_us / 1e6)}, and the model is fitted to that. It takes "
        f"{percent(share)} of each battery, which the life above allows for."
    )


def shortcoming(loser: Tried, winner: Tried, why: Ground | None, limits: Sequence[Limit]) -> str:
    """What the loser does, from the validation steps."""
    if why == "overruns":
        return "does not finish its steps within the period or the duty cycle"
    if why == "budget":
        missed = [limit for limit in limits if not limit.allows(loser.cost(limit.metric))]
        return f"misses the budget, with {costs(loser, missed)}"
    gap, excess = winner.gap_to(loser), loser.rmse / max(winner.rmse, 1e-300) - 1
    accuracy = f"has {percent(abs(excess))} {'more' if excess > 0 else 'less'} error"
    if not gap.is_decided:
        accuracy = "is as accurate" if gap.is_tie and why != "error" else f"{accuracy}, which may be chance"
    joint = "and" if excess > 0 and not gap.is_tie else "but"
    if why == "life":
        lives = f"{lifetime(loser.lifetime_days)} against {lifetime(winner.lifetime_days)}"
        return f"{accuracy}, {joint} its batteries last {lives}"
    if why == "effort":
        return f"{accuracy}, {joint} is harder to build"
    return accuracy if why else f"{accuracy}, and is no simpler to build"


def close_line(choice: Tried, other: Tried, limits: Sequence[Limit]) -> str:
    verdict = shortcoming(other, choice, ground(choice, other, limits), limits)
    return f"{capitalised(way(other.setting))} {verdict}."


def costs(one: Tried, limits: Sequence[Limit], *more: str) -> str:
    metrics = dict.fromkeys([*(limit.metric for limit in limits), *more])
    unit = f" {one.summary.unit}".rstrip()
    return listed(
        [cost_in_words(metric, one.cost(metric)) + (unit if metric == ERROR else "") for metric in metrics]
    )


def change_of_advice(retrial: Retrial, limits: Sequence[Limit]) -> str:
    """Why the advice does not hold."""
    if retrial.advised is None:
        return "the advised radios do not connect the nodes, or the batteries empty at once"
    winner = retrial.best or retrial.advised
    beside = "" if retrial.ground in ("overruns", "budget") else f"beside {way(winner.setting)}, "
    return f"{beside}the advised setting {shortcoming(retrial.advised, winner, retrial.ground, limits)}"


def assumes_line(world: World, draws: Sequence[Retrial]) -> str:
    """`world` is that of the advised radios, or of their nearest rival."""
    network, stack, facts = world.scenario.network, world.stack, []
    if stack.has_server:
        facts.append("coverage at every node, and a modem that draws what its data sheet says")
    elif network.path_loss:
        place = _PLACES.get(network.environment or "")
        facts.append(f"{place}, with antennas at head height" if place else "the scenario's path loss")
        if margin_db := network.path_loss.margin_db:
            thin = len(thin_links(world.along_the_tree.links))
            facts.append(f"links with a margin of {margin_db:g} dB" + f", all but {thin:,}" * (thin > 0))
    else:
        facts.append(
            "the measured links" if network.links else "that every edge of the graph is a link that works"
        )
    facts += [f"clocks that drift by {world.clock.drift_ppm:g} ppm"] if world.clock.drift_ppm else []
    facts += [] if stack.is_physical else ["an ideal MAC"]
    held = f" The advice held in {sum(one.holds for one in draws)} of {len(draws)} draws of the links."
    return f"{capitalised('; '.join(facts))}.{held if draws else ''}"


def far_sentences(site: Survey) -> Iterator[str]:
    reaching = listed([one.world.stack.title for one in site.whole.connecting]) if site.whole else ""
    for node in site.far_nodes:
        position = ", ".join(f"{coordinate:.10g}" for coordinate in node.position)
        length = (
            f"{number(node.distance_m / 1000)} km"
            if node.distance_m > 1e4
            else quantity(node.distance_m, "m")
        )
        yield f"The position of {node.id}, ({position}), is {length} from the other nodes."
        if node.is_left_out:
            yield f"{node.id} is left out, so that it does not choose the radio for all."
    if reaching:
        yield f"All nodes could be reached over {reaching}."


def checks(site: Survey, links: Sequence[UsedLink]) -> Iterator[str]:
    yield from far_sentences(site)
    if modelled := [link for link in links if link.margin_db is not None]:
        weakest = min(modelled, key=lambda link: link.margin_db or 0)
        yield f"{_named(weakest)}, which has the least margin: {weakest.margin_db:z.0f} dB."
    elif measured := [link for link in links if link.delivery is not None]:
        weakest = min(measured, key=lambda link: link.delivery or 0)
        yield f"{_named(weakest)}, which delivers the least: {percent(weakest.delivery)} of its frames."


def _named(link: UsedLink) -> str:
    return f"The link from {link.sender} to {link.receiver}"
