"""Each product's emissions as it is delivered, traced through recipes, stock and lanes."""

from typing import Any

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.results.tracing import FATES, SCOPES, Tracing

RULE = (
    "Footprints follow the expected flows. At each site, all units of a product in a period carry "
    "the same emissions, also around a loop. A run passes its emissions, its inputs' and its share "
    "of the site's to its outputs by size, and none to a by-product. Opening stock carries none."
)
_NOISE = 1e-9

Row = dict[str, Any]


def footprints(account: Account) -> tuple[list[Row], list[Row]]:
    """Give a row for each fate and product over all years, and the same for each period.

    The rows' `emissions_t` add up to the plan's. See `RULE`.
    """
    case, tracing = account.case, Tracing(account)
    units, tonnes = tracing.units, tracing.borne[..., SCOPES]
    least_t = _NOISE * np.abs(tonnes).sum()

    def rows(units: Floats, tonnes: Floats) -> list[Row]:
        found = []
        is_shown = (units > account.books.dust) | (np.abs(tonnes).sum(axis=-1) > least_t)
        for fate, p in np.argwhere(is_shown).tolist():
            amount, scopes_t = units.item(fate, p), tonnes[fate, p].tolist()
            names = ("kg_per_unit", "scope_1_kg", "scope_2_kg", "scope_3_kg")
            found.append(
                {
                    "fate": FATES[fate],
                    "product": case.products[p].name if amount else None,
                    "units": amount or None,
                    "emissions_t": sum(scopes_t),
                }
                | {
                    name: 1000 * part_t / amount if amount else None
                    for name, part_t in zip(names, [sum(scopes_t), *scopes_t], strict=True)
                }
            )
        return found

    by_period = [
        {"period": period.name} | row
        for t, period in enumerate(case.periods)
        for row in rows(units[t], tonnes[t])
    ]
    return rows(units.sum(axis=0), tonnes.sum(axis=0)), by_period
