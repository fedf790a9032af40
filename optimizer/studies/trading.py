"""The benefit of trading, M3 less M1, over demand and the network's size (Figure 7).

A smaller size keeps the largest customers, then the sites with the most and cheapest lanes to them.
Each product keeps a producer and a center that handle it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.scales import scale_demand
from quotaflow.optimizer.studies.estimates import (
    Estimate,
    difference_fields,
    money,
    percent,
    share,
    trend,
    worded,
)
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import can_be_cut, part_of_network
from quotaflow.words import number

_FACTORS = (0.5, 0.75, 1, 1.25, 1.5)
_SIZES = (0.5, 0.75, 1)
_COLUMNS = (
    StudyColumn("network", "Network", "text"),
    StudyColumn("factor", "Demand"),
    StudyColumn("cost", "With trading", "cost"),
    StudyColumn("no_trading_cost", "Without", "cost"),
    StudyColumn("benefit_share", "Benefit", "percent"),
    StudyColumn("unbuilt_sales_share", "From unbuilt", "percent"),
)


@dataclass(frozen=True)
class _Pair:
    """One network at one level of demand, with trading and without."""

    network: str
    factor: float
    trading: Point
    no_trading: Point

    @property
    def whole(self) -> float | None:
        return self.no_trading.cost

    @property
    def benefit(self) -> Estimate | None:
        return self.no_trading.excess_over(self.trading)

    @property
    def rest(self) -> Estimate | None:
        """The benefit apart from the sale of unbuilt sites' credits."""
        sales = self.trading.unbuilt_sales or 0.0
        return self.benefit - Estimate(sales, sales, sales) if self.benefit else None

    def as_share(self, amount: Estimate | None) -> Estimate | None:
        return amount.share_of(self.whole or 0.0) if amount else None

    def row(self) -> dict[str, Any]:
        sales = self.trading.unbuilt_sales
        return {
            "network": self.network,
            "factor": self.factor,
            "status": self.trading.status,
            "cost": self.trading.cost,
            "bound": self.trading.bound,
            "no_trading_status": self.no_trading.status,
            "no_trading_cost": self.no_trading.cost,
            "no_trading_bound": self.no_trading.bound,
            **difference_fields("benefit", self.benefit, self.whole),
            "unbuilt_sales": sales,
            "unbuilt_sales_share": None if sales is None else share(sales, self.whole or 0.0),
            **difference_fields("other_benefit", self.rest, self.whole),
            "fill_rate": self.trading.fill_rate,
            "no_trading_fill_rate": self.no_trading.fill_rate,
            "reason": self.trading.reason or self.no_trading.reason,
        }


def trading_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    factors = numbers(request.values, _FACTORS, "a factor on demand")
    sizes = numbers(
        request.sizes, _SIZES if can_be_cut(case) else [1], "a share of the network", most=1
    )
    networks = {_label(part): part for part in (part_of_network(case, size) for size in sizes)}
    grid = [(name, factor) for name in networks for factor in factors]
    points = runner.run(
        [
            request.job(scale_demand(networks[name], factor).with_settings(trading=trading))
            for name, factor in grid
            for trading in (True, False)
        ]
    )
    pairs = [_Pair(*place, *points[2 * i : 2 * i + 2]) for i, place in enumerate(grid)]
    by_network = {name: [pair for pair in pairs if pair.network == name] for name in networks}
    largest = by_network[list(networks)[-1]]
    main = min(largest, key=lambda pair: abs(pair.factor - 1))
    by_size = [pair for pair in pairs if pair.factor == main.factor]

    sentences = _headline(main, _label(case), case.settings.currency)
    sentences += _trend("demand", largest, [f"{number(factor)}×" for factor in factors])
    sentences += _trend("the network's size", by_size, list(networks))
    x_label = "Demand (times the case's)"
    panels = [
        Panel(
            x_label,
            f"{title} (% of cost)",
            [
                Series.of_estimates(
                    f"Network {name}",
                    factors,
                    [pair.as_share(getattr(pair, part)) for pair in line],
                    [_fault(pair) for pair in line],
                )
                for name, line in by_network.items()
            ],
            "percent",
        )
        for part, title in (
            ("benefit", "Benefit of trading"),
            ("rest", "Without unbuilt sites' sales"),
        )
    ]
    headline = {
        key: value
        for key, value in main.row().items()
        if key.startswith(("benefit", "unbuilt", "other"))
    }
    return StudyResult(sentences, [pair.row() for pair in pairs], _COLUMNS, panels, headline)


def _label(case: Case) -> str:
    """Name a network by its numbers of producers, centers and customers, as in 3x4x4."""
    kinds = [site.kind for site in case.sites]
    return f"{kinds.count('producer')}x{kinds.count('center')}x{len(case.customers)}"


def _fault(pair: _Pair) -> str:
    return (pair.no_trading if pair.trading.has_plan else pair.trading).status


def _headline(pair: _Pair, whole_network: str, currency: str) -> list[str]:
    where = "In the case as it is"
    if pair.factor != 1 or pair.network != whole_network:
        where = f"At {number(pair.factor)}× the demand on the {pair.network} network"
    if pair.trading.has_plan and pair.no_trading.status == "infeasible":
        return [f"{where}, there is a plan only with trading."]
    if pair.benefit is None or pair.rest is None or pair.whole is None:
        return []
    sentences = [f"{where}, trading saves {worded(pair.benefit, pair.whole, currency)}."]
    if sales := pair.trading.unbuilt_sales:
        sentences.append(
            f"Sites that are never built earn {money(sales, currency)} by selling their quota; "
            f"without that, the saving is {worded(pair.rest, pair.whole, currency)}."
        )
    else:
        sentences.append("Unbuilt sites sell nothing.")
    return sentences


def _trend(subject: str, pairs: Sequence[_Pair], labels: Sequence[str]) -> list[str]:
    """How the benefit moves, as a share of the cost without trading."""
    shares = {
        label: part
        for label, pair in zip(labels, pairs, strict=True)
        if (part := pair.as_share(pair.benefit))
    }
    if len(shares) < 2:
        return []
    if (kind := trend(shares.values())) == "flat":
        return [f"The share saved does not change with {subject} beyond the solver's gaps."]
    verb = {"rising": "grows", "falling": "shrinks", "mixed": "goes both up and down"}[kind]
    ends = [pick(shares.items(), key=lambda item: item[1].value) for pick in (min, max)]
    opening, joint = ("between", " and ") if kind == "mixed" else ("from", " to ")
    extremes = joint.join(
        f"{'nothing' if part.within_gaps else percent(part.value)} at {label}"
        for label, part in (reversed(ends) if kind == "falling" else ends)
    )
    return [f"The share saved {verb} with {subject}, {opening} {extremes}."]
