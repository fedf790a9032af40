"""Printing what a plan saves on today, and how it serves its customers."""

from typing import TYPE_CHECKING

from quotaflow.cli.common import print_table, say
from quotaflow.cli.plan_view import figure

if TYPE_CHECKING:
    from quotaflow import Saving, Service

_DEAREST = 5


def print_saving(saving: "Saving") -> None:
    steps = [
        ("Today's sites and flows", saving.today, ""),
        ("The same sites, better flows", saving.rerouted, f"{saving.from_flows:,.0f}"),
        ("This plan", saving.plan, f"{saving.from_sites:,.0f}"),
    ]
    rows = [
        [
            label,
            f"{s.objective:,.0f}",
            saved,
            f"{s.outcome.emissions_t:,.0f}",
            f"{s.outcome.fill_rate:.1%}",
        ]
        for label, s, saved in steps
    ]
    amount = f"{abs(saving.total):,.0f} {saving.plan.case.settings.currency}".strip()
    share = f" ({abs(saving.total / saving.today.objective):.1%})" if saving.today.objective else ""
    title = f"Against today it {'saves' if saving.total >= 0 else 'loses'} {amount}{share}"
    print_table(title, ["", "Cost", "Step saves", "Emissions t", "Fill rate"], rows)


def print_service(service: "Service") -> None:
    served = [each for each in service.customers if each.cost_per_unit is not None]
    served.sort(key=lambda each: -(each.cost_per_unit or 0))
    rows = [
        [
            each.customer,
            *map(figure, (each.delivered, each.cost_per_unit, each.kg_per_unit, each.km)),
        ]
        for each in served[:_DEAREST]
    ]
    if rows:
        some = f": the dearest {_DEAREST} of {len(served):,}" if len(served) > _DEAREST else ""
        headers = ["Customer", "Delivered", "Cost a unit", "kg a unit", "km"]
        print_table(f"Cost to serve{some}", headers, rows)
    if service.bands:
        bands = ", ".join(f"{b.share:.0%} within {b.within_km:,g} km" for b in service.bands)
        say(f"Demand met: {bands}. A delivery goes {service.km:,.0f} km on average.")
