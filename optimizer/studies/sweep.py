"""Cost against any setting, or against a factor on a column of the case's tables."""

from collections.abc import Sequence
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.scales import SCALES
from quotaflow.optimizer.cases.schema import CaseColumn
from quotaflow.optimizer.cases.settings import SETTINGS
from quotaflow.optimizer.studies import curves, variants
from quotaflow.optimizer.studies.estimates import number
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.tables.findings import quoted, suggestion

_FACTORS = tuple(quarters / 4 for quarters in range(1, 17))
_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
_DISCOUNT_RATES = (0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15)
_UNITS = {
    "price_per_t": "{} per t",
    "spread_per_t": "{} per t",
    "penalty_per_unit": "{} per unit",
    "cost_per_unit_km": "{} per unit and km",
    "kg_per_unit_km": "kg per unit and km",
    "detour": "km per km",
    "fine_per_t": "{} per t",
    "max_km": "km",
}


def sweep_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    key = _known((request.setting or "scale.price").strip().lower())
    currency = case.settings.currency
    values: list[Any]
    if key in SCALES:
        values = numbers(request.values, _FACTORS, f"a factor for {key}")
        cases = [SCALES[key](case, factor) for factor in values]
        own, unit = 1.0, "times the case's"
    else:
        setting = SETTINGS[key]
        by_value = _overridden(case, setting, request.values)
        values = sorted(by_value) if setting.kind == "number" else list(by_value)
        cases = [by_value[value] for value in values]
        own = getattr(case.settings, setting.field)
        unit = _UNITS.get(setting.field, "share").format(currency or "money")
    points = runner.run([request.job(each) for each in cases])
    rows = [
        {"setting": key, "value": value, **curves.point_row(point)}
        for value, point in zip(values, points, strict=True)
    ]
    figures = {"setting": key}
    if isinstance(values[0], float):
        labels = list(map(number, values))
        sentences = curves.describe_curve(key, labels, points, currency)
        column, x, x_label = StudyColumn("value", key), values, f"{key} ({unit})"
        mark = (own, "the case") if own is not None else None
        figures["shape"] = curves.shape(points)
    else:
        x = labels = [str(value).lower() for value in values]
        sentences = curves.extremes(curves.with_plans([f"{key}={v}" for v in x], points), currency)
        column, x_label, mark = StudyColumn("value", key, "text"), key, None
    sentences += curves.describe_roadmaps(labels, points)
    sentences += _out_of_reach(case, key)
    panels = curves.cost_and_cause(x_label, x, points, currency, mark, "emissions_t")
    return StudyResult(sentences, rows, (column, *curves.POINT_COLUMNS), panels, figures)


def _out_of_reach(case: Case, key: str) -> list[str]:
    """Say which of the case's own parameters take the place of the setting that is swept."""
    if key == "carbon.price_per_t":
        if any(s.price_per_t is not None or any(s.prices) for s in case.scenarios):
            return ["Scenarios with their own price keep it; scale.price moves those too."]
        if any(period.price_per_t is not None for period in case.periods):
            return ["Periods with their own price keep it; scale.price moves those too."]
    has_own = any(product.penalty_per_unit is not None for product in case.products)
    if key == "demand.penalty_per_unit" and has_own:
        return ["Products with their own penalty keep it; scale.penalty moves those too."]
    return []


def _known(key: str) -> str:
    keys = [*(key for key in SETTINGS if "." in key), *SCALES]
    if key not in keys:
        alike = [known for known in keys if key and key.rpartition(".")[2] in known]
        raise InputError(f"cannot sweep {quoted(key)}{suggestion(key, alike or keys, cutoff=0)}")
    return key


def _overridden(case: Case, setting: CaseColumn, given: Sequence[str] | None) -> dict[Any, Case]:
    """The case under each value, which is checked as `--set` would check it."""
    found = {}
    for text in given or _usual_values(case, setting):
        try:
            varied = apply_overrides(case, [f"{setting.key}={text}"])
        except InputError as error:
            raise InputError(*(each.removeprefix("--set ") for each in error.problems)) from error
        value = getattr(varied.settings, setting.field)
        found[float(value) if setting.kind == "number" else value] = varied
    return found


def _usual_values(case: Case, setting: CaseColumn) -> Sequence[object]:
    settings = case.settings
    if setting.kind != "number":
        return setting.choices or ("true", "false")
    if setting.field in ("cvar_weight", "bank_share"):
        return (0, *_SHARES, 1)
    if setting.field == "discount_rate":
        return _DISCOUNT_RATES
    if setting.maximum == 1:
        return _SHARES
    if setting.field == "spread_per_t":
        return [
            share * (settings.price_per_t or variants.expected_price(case))
            for share in (0, *_SHARES, 1)
        ]
    if not (own := getattr(settings, setting.field)):
        raise InputError(f"{setting.key} is zero or unset in this case, so give the values to try")
    return [f"{factor * own:.12g}" for factor in _FACTORS if factor * own >= setting.minimum]
