"""A case's fingerprint, which ledgers store. Any change here breaks their verification."""

import hashlib
import json
import math
from typing import Any

from quotaflow.optimizer.cases.case import Case

_VERSION = "quotaflow case 1"


def case_hash(case: Case) -> str:
    """Compute the SHA-256 hash, in hex, of a case's values, whatever files they came from.

    The order of rows counts. The case's name does not, nor do credits banked on a ledger.
    Fields are spelled out so that a new one cannot change old hashes by accident.
    """
    rules = case.settings
    content = [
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
        [[each.name, _exact(each.demand, each.lat, each.lon)] for each in case.customers],
        [[lane.source, lane.target, _exact(lane.unit_cost, lane.unit_kg)] for lane in case.lanes],
        [
            [
                scenario.name,
                _exact(scenario.probability, scenario.price_per_t, *scenario.demand),
                sorted([site, *_exact(share)] for site, share in scenario.available.items()),
            ]
            for scenario in case.scenarios
        ],
    ]
    return hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()


def _exact(*values: float | None) -> list[Any]:
    """Spell each number in one way, so that 5 and 5.0, or 0.0 and -0.0, agree."""
    return [None if v is None or v == math.inf else (float(v) + 0.0).hex() for v in values]
