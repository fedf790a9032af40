"""What a planner is offered to change in a case. Whatever could change no plan is left out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases import arrays, scales
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.lanes import listed_rows
from quotaflow.optimizer.cases.overrides import idle_transport
from quotaflow.optimizer.cases.settings import SETTINGS, settings_by_key
from quotaflow.optimizer.cases.tables import Border, Branch, Market
from quotaflow.tables.sheet import as_text

_SCALE_KEYS = {
    "prices" if key == "scale.price" else key.removeprefix("scale."): key for key in scales.SCALES
}
SCALES = {name: scales.SCALES[key] for name, key in _SCALE_KEYS.items()}
"""What can be multiplied by a factor, by the name that a request gives it."""

_PRICE, _PENALTY = "carbon.price_per_t", "demand.penalty_per_unit"
_MAIN = {
    _PRICE: "Carbon price",
    "prices": "Carbon prices",
    "demand": "Demand",
    "quota": "Quota",
    "sale_price": "Selling prices",
    "supply_cost": "Purchase costs",
    _PENALTY: "Shortfall penalty",
    "penalty": "Shortfall penalties",
}
_FACTOR_MEANINGS = {
    "purchase_limit": "On the credits that each site may buy",
    "capacity": "On the capacity of every option and process",
    "fixed_cost": "On what it costs to keep a site running",
    "unit_cost": "On what it costs to make or handle a unit",
    "build_cost": "On what it costs to build, convert and renew",
    "freight": "On the cost of every lane",
    "budget": "On each period's budget for investment",
    "cap": "On each period's cap on emissions",
}
_UNITS = {
    _PRICE: "{}/t",
    "carbon.spread_per_t": "{}/t",
    _PENALTY: "{}/unit",
    "transport.cost_per_unit_km": "{}/unit/km",
    "transport.kg_per_unit_km": "kg/unit/km",
    "service.max_km": "km",
}
_OUTSIDE_THE_PLAN = ("carbon.alert_at", "carbon.fine_per_t", "carbon.attest", "horizon.fill")


@dataclass(frozen=True)
class Control:
    """A setting or a factor, with its present value as text.

    It has no effect while all the settings in `idle_when` have the values that are given there.
    """

    group: str
    key: str
    value: str
    unit: str
    meaning: str = ""
    choices: tuple[str, ...] = ()
    idle_when: Mapping[str, str] | None = None

    @property
    def label(self) -> str:
        plain = self.key if self.group == "settings" else self.key.replace("_", " ").capitalize()
        return _MAIN.get(self.key, plain)

    @property
    def override(self) -> str:
        """Its key in an override or a study."""
        return self.key if self.group == "settings" else _SCALE_KEYS[self.key]

    @property
    def is_main(self) -> bool:
        return self.key in _MAIN


def all_settings(case: Case) -> dict[str, Control]:
    """List the settings that a plan can depend on, whether or not this case's does."""
    money = case.settings.currency or "money"
    return {
        key: Control(
            "settings",
            key,
            "" if value is None or _is_missing_penalty(case, key) else as_text(value),
            _UNITS.get(key, "").format(money),
            SETTINGS[key].meaning,
            ("true", "false") if SETTINGS[key].flag else SETTINGS[key].choices,
        )
        for key, value in settings_by_key(case.settings).items()
        if SETTINGS[key].section not in ("", "market") and key not in _OUTSIDE_THE_PLAN
    }


def factor_control(name: str) -> Control:
    return Control("factors", name, "1", "factor", _FACTOR_MEANINGS.get(name, ""))


def controls(case: Case) -> list[Control]:
    """List what bears on this case's plan, or would once another setting is changed."""
    settings, idle = all_settings(case), set(_idle_by_tables(case))
    offered = {key: control for key, control in settings.items() if key not in idle}
    for name in SCALES:
        if name not in idle and _has_effect(name, case):
            offered[name] = factor_control(name)
    for key, when in _idle_when(case).items():
        if key in offered and settings.keys() >= when.keys():
            offered[key] = replace(offered[key], idle_when=when)
    order = {key: place for place, key in enumerate(_MAIN)}
    return sorted(offered.values(), key=lambda control: order.get(control.key, len(order)))


def _has_effect(factor: str, case: Case) -> bool:
    if factor == "freight":  # To scale it would measure every lane again, twice.
        return bool(case.lanes.unit_cost.any())
    return SCALES[factor](case, 2.0) != case


def effective_settings(case: Case) -> set[str]:
    """Name the settings that have an effect with the others as they are."""
    settings = all_settings(case)
    values = {key: control.value for key, control in settings.items()}
    idle = {key for key, when in _idle_when(case).items() if when.items() <= values.items()}
    return settings.keys() - idle - set(_idle_by_tables(case))


def _idle_when(case: Case) -> dict[str, dict[str, str]]:
    """Give the values of other settings that leave a control nothing to do."""
    # A border charges the carbon price whether or not credits are traded.
    traded = ["carbon.spread_per_t", "purchase_limit"]
    traded += [] if case.rows(Border) else [_PRICE, "prices"]
    no_shortfall = {"demand.must_serve": "true", "demand.penalty_on": "demand"}
    return {
        **{key: {"carbon.trading": "false"} for key in traded},
        **dict.fromkeys((_PENALTY, "penalty"), no_shortfall),
        "risk.cvar_level": {"risk.cvar_weight": "0"},
    }


def _is_missing_penalty(case: Case, key: str) -> bool:
    return key == _PENALTY and key in case.settings.unstated and case.settings.must_serve


def _idle_by_tables(case: Case) -> Iterator[str]:
    """Name the settings and factors that the case's tables leave nothing to do."""
    rows = listed_rows(case)
    from_setting = np.isnan(arrays.prices(case.with_settings(price_per_t=np.nan)))
    own_penalties = [product.penalty_per_unit is not None for product in case.products]
    has_quota = arrays.quotas_t(case).any()
    has_one_period = len(case.periods) == 1
    centers = sum(site.kind == "center" for site in case.sites)
    idle = {
        _PRICE: not from_setting.any(),
        "prices": from_setting.all() and not case.rows(Market),
        _PENALTY: all(own_penalties),
        "penalty": not any(own_penalties),
        "carbon.quota_for_closed_sites": not has_quota,
        "carbon.bank_share": has_one_period or not has_quota,
        "carbon.count_transport": not case.lanes.unit_kg.any(),
        "horizon.discount_rate": has_one_period and not _spans_years(case),
        "horizon.reversible": has_one_period,
        "horizon.lead": not case.rows(Branch),
        "transport.direct": rows is not None or not centers,
        "transport.transfers": rows is not None or centers < 2,
        "risk.cvar_weight": len(case.scenarios) == 1,
        "risk.cvar_level": len(case.scenarios) == 1,
    }
    yield from (key for key, is_idle in idle.items() if is_idle)
    yield from (key for key in SETTINGS if idle_transport(case, rows, [key]))


def _spans_years(case: Case) -> bool:
    """Tell whether even one period is discounted: over its years, or an asset's life."""
    has_lives = any(option.life for option in case.options)
    return case.settings.format > 2 and (has_lives or (case.periods[0].years or 1) > 1)
