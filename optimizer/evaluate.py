"""The independent check of a plan: plain numpy, sharing no code with the model."""

from collections.abc import Sequence

import numpy as np

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.solution import Costs, Floats, Outcome, Plan

TOLERANCE = 1e-6
"""How far a limit may be passed, as a share of the case's largest figure in the same unit."""


class PlanError(SolverError):
    """A plan breaks a rule of its case."""


def evaluate(case: Case, plan: Plan) -> Outcome:
    """Cost a plan, or raise `PlanError` naming the first rule that it breaks."""
    settings = case.settings
    books = _Books(case, plan)
    books.check_design()
    probability = np.array([scenario.probability for scenario in case.scenarios])
    demand = np.array([scenario.demand for scenario in case.scenarios], dtype=float)
    forecast = np.array([[customer.demand for customer in case.customers]], dtype=float)
    available = np.array(
        [[s.available.get(site.name, 1.0) for site in case.sites] for s in case.scenarios]
    )
    slack = TOLERANCE * max(1.0, forecast.sum(), demand.sum(axis=1).max())

    baseline = plan.baseline_flow[np.newaxis]
    promised_volume, promised = books.check_flows(baseline, 1.0, slack, "in the baseline")
    _require(forecast - promised, slack, books.customers, "is short of its forecast")
    throughput, delivered = books.check_flows(plan.flows, available, slack, "in a scenario")
    _require(delivered - demand, slack, books.customers, "receives more than its demand")

    emissions_t = books.emissions_t(plan.flows, throughput)
    bought_t, sold_t = books.check_trades(emissions_t)
    price = np.array([case.price_in(scenario) for scenario in case.scenarios], dtype=float)
    sale_price = price - settings.spread_per_t
    sold_t[sale_price < 0] = 0.0
    short = {
        "center": (promised_volume - throughput)[:, books.is_center],
        "lane": (baseline - plan.flows)[:, books.to_customer],
        "customer": promised - delivered,
        "demand": demand - delivered,
    }[settings.penalty_on]

    unit_cost = books.of_option("unit_cost")
    parts = {
        "production": throughput @ (unit_cost * ~books.is_center),
        "handling": throughput @ (unit_cost * books.is_center),
        "transport": plan.flows @ books.lane_cost,
        "credits_bought": bought_t.sum(axis=1) * price,
        "credits_sold": -sold_t.sum(axis=1) * sale_price,
        "penalty": settings.penalty_per_unit * np.maximum(short, 0.0).sum(axis=1),
    }
    scenario_cost = np.sum(list(parts.values()), axis=0)
    added = 0.0
    if plan.additions:
        scenario_cost += plan.additions.scenario_cost
        added = plan.additions.cost + float(probability @ plan.additions.scenario_cost)
    baseline_cost = float(promised_volume[0] @ unit_cost + plan.baseline_flow @ books.lane_cost)
    risk = 0.0
    if settings.cvar_weight > 0:
        tail = conditional_value_at_risk(scenario_cost, probability, settings.cvar_level)
        risk = settings.cvar_weight * (tail - float(probability @ scenario_cost))
    wanted, served = demand.sum(axis=1), delivered.sum(axis=1)
    expected_demand = float(probability @ wanted)
    return Outcome(
        costs=Costs(
            fixed=float(books.of_option("fixed_cost").sum()),
            baseline=baseline_cost if settings.baseline_cost else 0.0,
            risk=risk,
            added=added,
            **{name: float(probability @ part) + 0.0 for name, part in parts.items()},
        ),
        fill_rate=float(probability @ served) / expected_demand if expected_demand else 1.0,
        emissions_t=float(probability @ emissions_t.sum(axis=1)),
        scenario_cost=scenario_cost,
        scenario_fill_rate=np.divide(served, wanted, out=np.ones_like(wanted), where=wanted > 0),
        site_throughput=throughput,
        site_emissions_t=emissions_t,
        site_bought_t=bought_t,
        site_sold_t=sold_t,
    )


def conditional_value_at_risk(costs: Floats, probability: Floats, level: float) -> float:
    """The mean of the worst `1 - level` of outcomes."""
    worst_first = np.argsort(-costs)
    reached = np.minimum(np.cumsum(probability[worst_first]), 1 - level)
    return float(np.diff(reached, prepend=0.0) @ costs[worst_first]) / (1 - level)


def _require(excess: Floats, slack: float, names: Sequence[str], complaint: str) -> None:
    if not np.all(excess <= slack):
        row, column = np.unravel_index(np.argmax(excess), excess.shape)
        raise PlanError(f"{names[int(column)]} {complaint}, by {excess[row, column]:.6g}")


def _sum_by(values: Floats, owners: Sequence[str], names: Sequence[str]) -> Floats:
    """Add up the columns that belong to each name."""
    position = {name: index for index, name in enumerate(names)}
    totals = np.zeros((len(names) + 1, len(values)))
    np.add.at(totals, [position.get(owner, -1) for owner in owners], values.T)
    return totals[:-1].T


class _Books:
    """The case's figures as arrays, for one design."""

    def __init__(self, case: Case, plan: Plan) -> None:
        self.case, self.design = case, plan.design
        self.sites = [site.name for site in case.sites]
        self.customers = [customer.name for customer in case.customers]
        self.is_center = np.array([site.kind == "center" for site in case.sites])
        self.sources = [lane.source for lane in case.lanes]
        self.targets = [lane.target for lane in case.lanes]
        self.to_customer = np.isin(self.targets, self.customers)
        self.lane_cost = np.array([lane.unit_cost for lane in case.lanes], dtype=float)
        self.lane_kg = np.array([lane.unit_kg for lane in case.lanes], dtype=float)

    def of_option(self, figure: str) -> Floats:
        chosen = map(self.design.get, self.sites)
        return np.array([getattr(option, figure) if option else 0.0 for option in chosen], float)

    def check_design(self) -> None:
        for name, option in self.design.items():
            if option.site != name or option not in self.case.options:
                raise PlanError(f"{name} is built in a way that the case does not offer")
        for site in self.case.sites:
            if site.status == ("closed" if site.name in self.design else "open"):
                raise PlanError(f"{site.name} must be {site.status}")

    def check_flows(
        self, flows: Floats, available: Floats | float, slack: float, when: str
    ) -> tuple[Floats, Floats]:
        """Each site's throughput and each customer's deliveries."""
        _require(-flows, slack, self.sources, f"ships a negative amount {when}")
        sent = _sum_by(flows, self.sources, self.sites)
        received = _sum_by(flows, self.targets, self.sites)
        imbalance = np.abs(sent - received) * self.is_center
        _require(imbalance, slack, self.sites, f"ships another amount than it receives {when}")
        overload = sent - self.of_option("capacity") * available
        _require(overload, slack, self.sites, f"exceeds its capacity {when}")
        return sent, _sum_by(flows, self.targets, self.customers)

    def emissions_t(self, flows: Floats, throughput: Floats) -> Floats:
        on_site = self.of_option("fixed_kg") + self.of_option("unit_kg") * throughput
        return (on_site + _sum_by(flows * self.lane_kg, self.sources, self.sites)) / 1000

    def check_trades(self, emissions_t: Floats) -> tuple[Floats, Floats]:
        """The net purchase and the net sale of each site."""
        settings, sites = self.case.settings, self.case.sites
        held_t = np.array([site.banked_t for site in sites], dtype=float)
        held_t += [
            site.quota_t if settings.quota_for_closed_sites or site.name in self.design else 0.0
            for site in sites
        ]
        limit_t = np.array([site.purchase_limit_t if settings.trading else 0.0 for site in sites])
        lacking_t = emissions_t - held_t
        slack_t = TOLERANCE * max(1.0, emissions_t.max())
        _require(lacking_t - limit_t, slack_t, self.sites, "emits more than it can cover")
        bought_t = np.clip(lacking_t, 0.0, limit_t)
        return bought_t, np.maximum(-lacking_t, 0.0) * settings.trading
