"""The settings of a plan in which the nodes sample in turns, and when they are worth trying."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from netsim.answer.choice import outlives
from netsim.planning.defaults import Table
from netsim.planning.options import Setting, with_fewer_bits
from netsim.planning.ranking import fits
from netsim.planning.stacks import Survey
from netsim.planning.trials import Tried
from netsim.sweeps.budget import Limit
from netsim.wording import SHELF_LIFE_DAYS, percent, quantity
from netsim.world.world import World

TURN_STEPS = (2, 3, 4, 6, 8, 12)
_NOTICEABLE = 0.1
"""The share of the energy that readings must take. Turns cannot save more than that."""
_SURVEY_SHARE = 1 / 8
"""Of a battery: what the first survey that is tried may cost."""
_SHORTEST_SURVEY, _LEAST_SEASONS = 100, 2
_FILTER_OPTIONS: dict[str, Table] = {"alone": {"members": 0}, "network": {"relays": False}, "sink": {}}


def may_take_turns(site: Survey) -> bool:
    return not site.scenario.sensing.says_who_samples and site.silent.world.turns is None


def _shares(one: Tried) -> tuple[float, float]:
    """Of all that the nodes spend: on readings, and on sensors between their readings."""
    world = one.setting.radios.world
    idle_j = world.profile.sensor_idle_w * world.period_us / 1e6
    total_j = one.cost("energy_j") / world.nodes or 1
    return min(world.profile.sample_j / total_j, 1), idle_j / total_j


def is_worth_trying(site: Survey, one: Tried, limits: Sequence[Limit]) -> bool:
    """Whether fewer readings would give a setting something that it lacks."""
    is_short = outlives(SHELF_LIFE_DAYS, one.lifetime_days) or not fits(one, limits)
    return may_take_turns(site) and is_short and _shares(one)[0] >= _NOTICEABLE


def _survey_bounds(world: World, season: Table) -> tuple[int, int]:
    """A survey is no longer than the training steps, as the validation steps must judge it."""
    return min(max(_SHORTEST_SURVEY, int(_LEAST_SEASONS * season.get("season", 0))), world.train), world.train


def _taking(base: Setting, steps: int, survey: int) -> Setting:
    keys = {
        "sensing.schedule": "staggered",
        "sensing.fraction": round(1 / steps, 4),
        "sensing.survey_steps": survey,
    }
    name = f"{base.name.partition(', 1 in ')[0]}, 1 in {steps}, survey {survey}"
    return replace(base.with_keys(keys), name=name, sends_less=True)


def in_turns(site: Survey, base: Setting, season: Table) -> Iterator[Setting]:
    """A side's filter at each rate, on the radios of `base`."""
    world, name = base.radios.world, "own filter" if base.side == "alone" else "sub-graph filter"
    method = {"model": "subgraph", "placement": base.method["placement"], **season}
    method |= {"options": options} if (options := _FILTER_OPTIONS[base.side]) else {}
    own = Setting(base.side, name, method, base.radios, model=name).on(base.radios)
    own = with_fewer_bits(site, own) if base.radios.stack else own
    shortest, longest = _survey_bounds(world, season)
    affordable = _SURVEY_SHARE * world.scenario.energy.battery_j / world.profile.sample_j
    survey = site.scenario.sensing.survey_steps or int(min(max(affordable, shortest), longest))
    return (_taking(own, steps, survey) for steps in TURN_STEPS)


def other_surveys(site: Survey, base: Setting, season: Table) -> Iterator[Setting]:
    """The same turns after a shorter survey, and after a longer one."""
    if base.turn_steps > 1 and not site.scenario.sensing.survey_steps:
        shortest, longest = _survey_bounds(base.radios.world, season)
        for share in (1 / 4, 1 / 2, 2):
            survey = int(share * base.changes["sensing.survey_steps"])
            yield _taking(base, base.turn_steps, min(max(survey, shortest), longest))


def turns_sentence(site: Survey, screened: Sequence[Tried]) -> Iterator[str]:
    """What turns can do, where the sensor matters to the batteries at all."""
    one = min((one for one in screened if one.setting.turn_steps == 1), key=lambda one: one.cost("energy_j"))
    (readings, idle), profile = _shares(one), site.silent.world.profile
    if not may_take_turns(site) or readings + idle < _NOTICEABLE:
        return
    if idle > readings:
        yield (
            f"Taking turns does not help{' much' if readings >= _NOTICEABLE else ''}. The sensor draws "
            f"{quantity(profile.sensor_idle_w, 'W')} between readings, which is {percent(idle)} of the "
            f"energy, and the readings take {percent(readings)}. Switch the sensor off between readings, if "
            "it allows that."
        )
    elif any(one.setting.turn_steps > 1 for one in screened):
        yield (
            f"Readings take up to {percent(readings)} of the energy, so the plan also tried turns, from "
            f"one reading in {TURN_STEPS[0]} steps to one in {TURN_STEPS[-1]}."
        )
