"""A model made again on other rows."""

from bayespair.panel import Panel
from bayespair.workflows.auto import auto
from bayespair.workflows.comparison import select_order
from bayespair.workflows.plan import Plan


def plan_again(plan: Plan, panel: Panel) -> Plan:
    """The plan for another panel, with every choice that came from the data made anew."""
    search, specification = plan.search, plan.specification
    if search.name == "auto":
        arguments = specification.arguments()
        return auto(panel, {name: arguments[name] for name in search.arguments})
    if search.name == "select_order":
        return select_order(Plan(panel, specification.with_margins(lags=())), *search.arguments)
    return Plan(panel, specification)
