"""The tables of what a plan moves: by lane, leg and customer."""

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.rows import Row, Tables, totals, without_unnamed

LEGS = ("producer to center", "center to center", "producer to customer", "center to customer")

_NOISE = 1e-9
"""The share of a product's largest flow below which a flow is taken for the solver's rounding."""


def flow_tables(solution: Solution) -> Tables:
    """Give the flows, their sums by leg, and each customer's service."""
    case, plan = solution.case, solution.plan
    arcs, probability = Arcs(case), arrays.probabilities(case)
    shape = (len(case.periods), len(arcs))
    expected = (probability @ plan.flows).reshape(shape)
    flows = _flows(case, arcs, plan.baseline_flow.reshape(shape), expected)
    legs = totals(flows, ("period", "leg", "mode", "product"), ("expected", "cost", "emissions_t"))
    legs.sort(key=lambda row: (LEGS.index(row["leg"]), row["mode"], row["product"]))

    demand = np.tensordot(probability, arrays.demands(case), 1)
    delivered = (arcs.delivered @ expected.T).T.reshape(demand.shape)
    service = np.array([arrays.forecast(case), demand, delivered])
    by_customer = (service @ arrays.sizes(case)).sum(axis=1).T.tolist()
    is_divided = case.has_products or case.has_periods
    return {
        "flows": without_unnamed(flows),
        "legs": without_unnamed(legs),
        "customers": [
            {"customer": customer.name, **_service(*figures)}
            for customer, figures in zip(case.customers, by_customer, strict=True)
        ],
        "deliveries": without_unnamed(_deliveries(case, service)) if is_divided else [],
    }


def _flows(case: Case, arcs: Arcs, baseline: Floats, expected: Floats) -> list[Row]:
    """List each product on each lane in each period, where either plan moves it."""
    larger, largest = np.maximum(baseline, expected), np.zeros(len(case.products))
    np.maximum.at(largest, arcs.product, larger.max(axis=0))
    rows = []
    for period, arc in np.argwhere(larger > _NOISE * largest[arcs.product]).tolist():
        lane, units = arcs.lane[arc], expected.item(period, arc)
        end = "customer" if arcs.is_delivery[arc] else "center"
        rows.append(
            {
                "period": case.periods[period].name,
                "from": case.lanes.sources[lane],
                "to": case.lanes.targets[lane],
                "mode": case.lanes.modes[lane],
                "product": case.products[arcs.product[arc]].name,
                "baseline": baseline.item(period, arc),
                "expected": units,
                "cost": units * arcs.transport_cost.item(arc),
                "emissions_t": units * arcs.transport_kg.item(arc) / 1000,
                "leg": f"{case.sites[arcs.source[arc]].kind} to {end}",
            }
        )
    return rows


def _deliveries(case: Case, service: Floats) -> list[Row]:
    return [
        {
            "period": case.periods[period].name,
            "customer": case.customers[customer].name,
            "product": case.products[product].name,
            **_service(*service[:, period, customer, product].tolist()),
        }
        for period, customer, product in np.argwhere(service.any(axis=0)).tolist()
    ]


def _service(forecast: float, demand: float, delivered: float) -> Row:
    fill_rate = min(delivered / demand, 1.0) if demand else 1.0
    return {"forecast": forecast, "demand": demand, "delivered": delivered, "fill_rate": fill_rate}
