"""What a value chain buys, makes, holds and sells, as tables of expected, undiscounted figures."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.account import Account

Row = dict[str, Any]


def chain_tables(account: Account) -> dict[str, list[Row]]:
    """Give the tables that have rows, each with a row for a period and what is not zero in it."""
    case, books, goods, borders = account.case, account.books, account.goods, account.borders
    processes, supplies, products = books.processes, goods.supplies, [p.name for p in case.products]
    at_sites = [{"site": site, "product": p} for site, p in product(books.sites, products)]

    def by_period(values: Floats) -> Floats:
        return books.mean(values).reshape(len(case.periods), -1)

    def table(
        items: Sequence[Row], columns: Mapping[str, Floats], shown: Floats | None = None
    ) -> list[Row]:
        """List the items of which `shown`, by default the first column, is more than rounding."""
        means = {name: by_period(each) for name, each in columns.items()}
        sizes = next(iter(means.values())) if shown is None else by_period(shown)
        return [
            ({"period": case.periods[t].name} if case.has_periods else {})
            | items[at]
            | {name: mean.item(t, at) + 0.0 for name, mean in means.items()}
            for t, at in np.argwhere(sizes > books.dust).tolist()
        ]

    crossing, supplied_t = account.crossing(goods), goods.purchase * supplies.unit_kg / 1000
    recipes = list(dict.fromkeys(row.recipe for row in processes.rows))
    taken, given = np.zeros((2, *goods.runs.shape[:2], len(recipes), len(products)))
    for at, recipe in enumerate(recipes):
        own = [row.recipe == recipe for row in processes.rows]
        taken[:, :, at] = goods.runs[..., own] @ processes.input[own]
        given[:, :, at] = goods.runs[..., own] @ processes.output[own]
    tables = {
        "purchases": table(
            at_sites,
            {
                "units_per_year": goods.purchase,
                "cost_per_year": goods.purchase * supplies.unit_cost,
                **{f"scope_{n}_t_per_year": supplied_t * (supplies.scope == n) for n in (2, 3)},
            },
        ),
        "runs": table(
            [
                {"site": row.site, "recipe": row.recipe, "control_level": row.control_level}
                for row in processes.rows
            ],
            {
                "runs_per_year": goods.runs,
                "cost_per_year": goods.runs * processes.figure("unit_cost"),
                "emissions_t_per_year": goods.runs * processes.figure("unit_kg") / 1000,
            },
        ),
        "conversions": table(
            [{"recipe": recipe, "product": p} for recipe, p in product(recipes, products)],
            {"input_per_year": taken, "output_per_year": given},
            shown=taken + given,
        ),
        "stock": table(
            at_sites,
            {
                "most": np.maximum(goods.opening(), goods.stock).max(axis=0, keepdims=True),
                "opening": goods.opening(),
                "closing": goods.stock,
                "holding_cost_per_year": goods.stock * goods.stocks.holding_cost,
            },
        ),
        "disposals": table(
            at_sites,
            {
                "units_per_year": goods.disposal,
                "cost_per_year": goods.disposal * account.disposal_cost,
            },
        ),
        "borders": table(
            [{"from": site, "to": to, "product": p} for site, to, p in borders.crossings],
            {
                "units_per_year": crossing,
                "duty_per_year": crossing * borders.duty,
                "carbon_charge_per_year": crossing * borders.carbon,
            },
        ),
    }
    if case.has_prices:
        tables["sales"] = table(
            [{"customer": name, "product": p} for name, p in product(books.customers, products)],
            {
                "demand_per_year": books.demand,
                "units_per_year": goods.delivered,
                "price": account.sale_price[None],
                "revenue_per_year": goods.delivered * account.sale_price,
            },
        )
    return {name: rows for name, rows in tables.items() if rows}
