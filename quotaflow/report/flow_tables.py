"""The tables of what a plan moves: by lane, leg and customer."""

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.results.flows import expected_flows
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.rows import Row, Tables, totals, without_unnamed

_ENDS = ("producer", "center", "customer")
LEGS = tuple(f"{a} to {b}" for b in _ENDS for a in ("supplier", "producer", "center"))


def flow_tables(solution: Solution) -> Tables:
    """Give a year's flows in each period, their sums by leg, and each customer's service."""
    account = Account(solution.case, solution.plan)
    case, books = account.case, account.books
    flows = expected_flows(account)
    legs = totals(flows, ("period", "leg", "mode", "product"), ("expected", "cost", "emissions_t"))
    legs.sort(key=lambda row: (LEGS.index(row["leg"]), row["mode"], row["product"]))
    demand, delivered = books.mean(books.demand), books.mean(account.goods.delivered)
    service = np.array([books.forecast, demand, delivered])
    by_customer = (books.years @ (service @ books.sizes)).T.tolist()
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
