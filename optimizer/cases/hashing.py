"""A case's fingerprint, which ledgers store. Any change here breaks their verification."""

import hashlib
import json
import math
from numbers import Real
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.arrays import forecast
from quotaflow.optimizer.cases.case import ONE_PERIOD, ONE_PRODUCT, Case
from quotaflow.optimizer.cases.schema import TABLES, declaration_of

_VERSION = "quotaflow case 1"


def case_hash(case: Case) -> str:
    """Compute the SHA-256 hash, in hex, of a case's values, whatever files they came from.

    The order of rows counts. The case's name does not, nor do credits banked on a ledger.
    Fields are spelled out so that a new one cannot change old hashes by accident, and what format 2
    adds counts only where the case uses it.
    """
    rules, lanes = case.settings, case.lanes
    forecasts = forecast(case).transpose(1, 0, 2)
    content: list[Any] = [
        _VERSION,
        [rules.currency, rules.penalty_on],
        [rules.trading, rules.quota_for_closed_sites, rules.baseline_cost],
        _exact(rules.price_per_t, rules.spread_per_t, rules.alert_at, rules.penalty_per_unit),
        _exact(rules.cost_per_unit_km, rules.kg_per_unit_km, rules.detour),
        _exact(rules.cvar_weight, rules.cvar_level),
        [
            [
                *(site.name, site.kind, site.status, (site.address or "").lower()),
                _exact(site.quota_t, site.purchase_limit_t, site.lat, site.lon),
            ]
            for site in case.sites
        ],
        [
            [
                *(option.site, option.capacity_level, option.control_level),
                _exact(option.fixed_cost, option.capacity, option.unit_cost),
                _exact(option.fixed_kg, option.unit_kg),
            ]
            for option in case.options
        ],
        [
            [each.name, _exact(*amounts.ravel().tolist(), each.lat, each.lon)]
            for each, amounts in zip(case.customers, forecasts, strict=True)
        ],
        list(
            zip(
                lanes.sources.tolist(),
                lanes.targets.tolist(),
                map(_exact, lanes.unit_cost.tolist(), lanes.unit_kg.tolist()),
                strict=True,
            )
        ),
        [
            [
                scenario.name,
                _exact(scenario.probability, scenario.price_per_t, *scenario.demand),
                sorted([site, *_exact(share)] for site, share in scenario.available.items()),
            ]
            for scenario in case.scenarios
        ],
    ]
    if added := beyond_format_1(case):
        content.append(added)
    if rules.fine_per_t:
        content.append(_exact(rules.fine_per_t))
    if later := beyond_format_2(case):
        content.append({"later": later})
    return hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()


def beyond_format_1(case: Case) -> dict[str, Any]:
    """Spell out the values that the case has and format 1 has no place for."""
    rules, lanes = case.settings, case.lanes
    special = ~(lanes.modes.is_blank() & lanes.products.is_blank())
    special |= ~np.isnan(lanes.km) | np.isfinite(lanes.capacity)
    parts = {
        "bank_share": rules.bank_share and _exact(rules.bank_share),
        "discount_rate": rules.discount_rate and _exact(rules.discount_rate),
        "max_km": rules.max_km is not None and _exact(rules.max_km),
        "transport_not_counted": not rules.count_transport,
        "forecast_not_covered": not rules.cover_forecast,
        "must_serve": rules.must_serve,
        "single_source": rules.single_source,
        "products": case.products != ONE_PRODUCT
        and [[p.name, _exact(p.size, p.penalty_per_unit)] for p in case.products],
        "periods": case.periods != ONE_PERIOD
        and [
            [p.name, _exact(p.demand_factor, p.quota_factor, p.price_per_t)] for p in case.periods
        ],
        "modes": [
            [
                *(mode.name, mode.use, _exact(mode.cost_per_unit_km, mode.kg_per_unit_km)),
                _exact(mode.unit_cost, mode.detour, mode.min_km, mode.max_km),
            ]
            for mode in case.modes
        ],
        "groups": [[group.name, _exact(group.min_sites, group.max_sites)] for group in case.groups],
        "sites": [
            [
                *(site.name, site.group, _exact(site.close_cost, site.benchmark_kg)),
                [[p.product, _exact(p.unit_cost, p.unit_kg, p.capacity)] for p in site.products],
                [[q.period, _exact(q.quota_t, q.purchase_limit_t)] for q in site.quotas],
            ]
            for site in case.sites
            if site.group or site.close_cost or site.benchmark_kg or site.products or site.quotas
        ],
        "options": [
            [at, o.existing, o.from_period, _exact(o.build_cost, o.upgrade_cost, o.life)]
            for at, o in enumerate(case.options)
            if o.existing or o.from_period or o.build_cost or o.life or o.upgrade_cost is not None
        ],
        "lanes": bool(special.any())
        and [
            *(lanes.modes.tolist(), lanes.products.tolist()),
            *(_exact(*lanes.km.tolist()), _exact(*lanes.capacity.tolist())),
        ],
        "scenarios": [
            [
                each.name,
                _exact(*(each.prices or [None] * len(case.periods))),
                sorted([*key, *_exact(share)] for key, share in each.available_in.items()),
            ]
            for each in case.scenarios
            if each.available_in or any(price is not None for price in each.prices)
        ],
    }
    return {name: part for name, part in parts.items() if part}


def beyond_format_2(case: Case) -> dict[str, Any]:
    """Spell out, by their declared names, the values of every table and column not listed above.

    A cell that is blank or has its default is left out, so a new column changes no old hash.
    """
    rules, parts = case.settings, dict[str, Any]()
    if rules.format > 2 or not rules.reversible or rules.lead != 1:
        parts["settings"] = [rules.format, rules.reversible, rules.lead]
    if only_upgrades := [at for at, option in enumerate(case.options) if not option.buildable]:
        parts["not buildable"] = only_upgrades
    for of in {*case.other_rows, *(table.row for table in TABLES.values() if table.part)}:
        table = declaration_of(of)
        names = {c.name for c in table.columns if c.since > 2 or of in case.other_rows}
        rows = [
            {name: _spelled(value) for name, value in sorted(cells.items()) if name in names}
            for cells in map(table.cells, case.rows(of) if names else ())
        ]
        if any(rows) or of in case.other_rows:
            parts[table.name] = rows
    return dict(sorted(parts.items()))


def _spelled(value: Any) -> Any:
    return _exact(value) if isinstance(value, Real) else value


def _exact(*values: Any) -> list[Any]:
    """Spell each number in one way, so that 5 and 5.0, or 0.0 and -0.0, agree."""
    return [None if v is None or v == math.inf else (float(v) + 0.0).hex() for v in values]
