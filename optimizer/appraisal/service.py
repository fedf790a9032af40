"""The cost and carbon of serving each customer, and the demand met within each distance."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.lanes import lengths_km
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.results.tracing import COST, SCOPES, Tracing

_BANDS_KM = (5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000)
_MOST_BANDS = 6


@dataclass(frozen=True)
class CustomerService:
    """What one customer gets, and what that takes. A figure for each unit is None without any."""

    customer: str
    demand: float
    delivered: float
    cost: float
    cost_per_unit: float | None
    emissions_t: float
    kg_per_unit: float | None
    revenue: float
    km: float | None
    """The mean length of the last leg, if it is known."""


@dataclass(frozen=True)
class Band:
    """The standard units that are delivered over at most `within_km`, and their share of demand."""

    within_km: float
    delivered: float
    share: float


@dataclass(frozen=True)
class Service:
    """A plan as its customers get it: expected, in standard units, and over all the years.

    Attributes
    ----------
    customers
        Each customer's demand, deliveries, discounted cost and emissions to serve, and revenue.
    bands
        The demand met within each distance of the last site, nearest first. There are none if the
        length of a delivery is unknown.
    km
        The mean length of a delivery, or None.
    other_cost, other_emissions_t
        What no delivery bears: penalties, idle sites, recipes with no output, goods that are
        thrown away or left in stock, the weight on risk and the baseline. With the customers'
        costs less their revenue, it makes up the objective.
    """

    customers: tuple[CustomerService, ...]
    bands: tuple[Band, ...]
    km: float | None
    other_cost: float
    other_emissions_t: float

    def summary(self) -> dict[str, Any]:
        """Give what `solve --json` prints under `service`."""
        return {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items()}


def service_of(solution: Solution, bands_km: Sequence[float] | None = None) -> Service:
    """Trace a plan to its customers. By default the bands are round numbers that span it."""
    check_bands(bands_km)
    case, account = solution.case, Account(solution.case, solution.plan)
    books, tracing = account.books, Tracing(account)
    flows = tracing.flows.sum(axis=0)
    arcs = np.flatnonzero((books.customer >= 0) & (flows > 0))
    units, km = (flows * books.size)[arcs], lengths_km(case)[books.lane[arcs]]
    borne = tracing.borne_on_arcs[:, arcs].sum(axis=0)

    def by_customer(amounts: Floats) -> list[float]:
        return list(np.bincount(books.customer[arcs], amounts, len(case.customers)).tolist())

    demand = np.tensordot(books.years, books.mean(books.demand), 1) @ books.sizes
    sales = books.mean(account.goods.delivered) * account.sale_price
    columns = zip(
        books.customers,
        demand.tolist(),
        *map(by_customer, (units, borne[:, COST], borne[:, SCOPES].sum(axis=1), units * km)),
        (terms.yearly_discounts(case) @ sales.sum(axis=2)).tolist(),
        strict=True,
    )
    customers = tuple(
        CustomerService(
            name, wanted, got, cost, _per(cost, got), t, _per(1000 * t, got), paid, _per(far, got)
        )
        for name, wanted, got, cost, t, far, paid in columns
    )
    mean_km = _per(float(units @ km), float(units.sum()))
    limits = [] if mean_km is None else sorted(set(bands_km or _round_bands(km)))
    within = [float(units[km <= limit].sum()) for limit in limits]
    return Service(
        customers,
        tuple(
            Band(float(b), got, got / demand.sum()) for b, got in zip(limits, within, strict=True)
        ),
        mean_km,
        _rest(solution.objective, [v for c in customers for v in (c.cost, -c.revenue)]),
        _rest(solution.outcome.emissions_t, [each.emissions_t for each in customers]),
    )


def check_bands(bands_km: Sequence[float] | None) -> None:
    if not all(0 <= km < math.inf for km in bands_km or ()):
        raise InputError("the bands are distances in km, each finite and at least 0")


def _round_bands(km: Floats) -> Sequence[float]:
    last = next((at for at, band in enumerate(_BANDS_KM) if band >= km.max()), len(_BANDS_KM) - 1)
    first = next((at for at, band in enumerate(_BANDS_KM) if band >= km.min()), last)
    return _BANDS_KM[first : last + 1][-_MOST_BANDS:]


def _per(amount: float, units: float) -> float | None:
    return amount / units if units > 0 and not math.isnan(amount) else None


def _rest(whole: float, parts: Sequence[float]) -> float:
    rest = whole - math.fsum(parts)
    return rest if abs(rest) > 1e-9 * math.fsum(map(abs, parts)) else 0.0
