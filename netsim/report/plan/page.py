"""A plan's report: one HTML file, which begins with what to build."""

import tomli_w

from netsim.planning.brief import battery
from netsim.planning.records import PlanSummary
from netsim.report.pages import render, split_headline
from netsim.report.plan import text
from netsim.report.plan.figures import COLOURS, front_figures, map_figure
from netsim.report.plotting import inline_svg


def plan_page(plan: PlanSummary) -> str:
    advice, drawn = plan.advice, map_figure(plan)
    return render(
        "plan.html",
        plan=plan,
        headline=(advice.sentence, "") if advice and advice.brief else split_headline(plan.headline),
        map=drawn and inline_svg(drawn, "A map of the nodes, with the links that they use"),
        nodes=text.nodes_table(advice.nodes) if advice and advice.nodes else None,
        battery=battery(plan.battery_j) if plan.battery_j else "the scenario's battery",
        reach=text.reach(plan) or "over the steps ahead",
        stacks=text.stacks_sentences(plan),
        stack_costs=text.stacks_table(plan),
        flips=text.flips(plan),
        colours=COLOURS,
        fronts={cost: inline_svg(one, f"Error against {cost}") for cost, one in front_figures(plan).items()},
        finalists=text.settings_table(plan, text.finalists_of(plan)),
        screened=text.settings_table(plan, plan.candidates, screening=True),
        what_ifs=text.what_if_table(plan),
        advised=tomli_w.dumps(advice.scenario) if advice else None,
    )
