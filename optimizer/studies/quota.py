"""Cost against the split of a fixed total quota between producers and centers (Figure 5)."""

from dataclasses import replace

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, PeriodQuota, Site
from quotaflow.optimizer.cases.scales import scale_site
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.studies import curves
from quotaflow.optimizer.studies.estimates import Objective, worded
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.words import number

_RATIOS = (0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.8, 2)
_COLUMNS = (
    StudyColumn("ratio", "Ratio"),
    StudyColumn("producer_quota_t", "Producers t"),
    StudyColumn("center_quota_t", "Centers t"),
    *curves.POINT_COLUMNS[:3],
)


def quota_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    producers_t, centers_t = _quota_t(case, "producer"), _quota_t(case, "center")
    if not producers_t + centers_t:
        raise InputError("no site has any quota, so there is none to split")
    if all(site.kind != "center" for site in case.sites):
        raise InputError(
            "the case has no centers to split the quota with; sweep scale.quota instead"
        )
    ratios = numbers(request.values, _RATIOS, "a ratio of producers' to centers' quota")
    cases = [with_quota_ratio(case, ratio) for ratio in ratios]
    own, *points = runner.along([request.job(each) for each in (case, *cases)])
    rows = [
        {
            "ratio": ratio,
            "producer_quota_t": _quota_t(each, "producer"),
            "center_quota_t": _quota_t(each, "center"),
            **curves.point_row(point),
        }
        for ratio, each, point in zip(ratios, cases, points, strict=True)
    ]
    currency, labels = case.settings.currency, [number(ratio) for ratio in ratios]
    subject = "the ratio of producers' to centers' quota"
    sentences = curves.describe_curve(subject, labels, points, Objective.of(case))
    own_ratio = producers_t / centers_t if centers_t else None
    if own.has_plan and (solved := curves.with_plans(labels, points)):
        label, best = min(solved, key=lambda each: each[1].optimum.value)
        saving = own.optimum - best.optimum
        today = "the case's own split" + (f" ({number(own_ratio)})" if own_ratio else "")
        sentences.append(
            f"A ratio of {label} saves {worded(saving, own.optimum.value, currency)} on {today}."
            if saving.sign > 0
            else f"No ratio here beats {today} by more than the solver's gaps."
        )
    x_label = "Producers' quota over centers' quota (t per t)"
    mark = None if own_ratio is None else (own_ratio, "the case")
    panels = curves.cost_and_cause(x_label, ratios, points, currency, mark)
    figures = {"shape": curves.shape(points), "own_ratio": own_ratio, "own_cost": own.cost}
    return StudyResult(sentences, rows, _COLUMNS, panels, figures)


def with_quota_ratio(case: Case, ratio: float) -> Case:
    """Split the total quota between producers and centers in this ratio.

    Each site keeps its share of its kind's quota, and its limit as a share of its quota. The ratio
    is that of the sums over all periods. A kind that has no quota gets equal shares.
    """
    held_t = {kind: _quota_t(case, kind) for kind in ("producer", "center")}
    total_t = sum(held_t.values())
    by_period_t = arrays.quotas_t(case) @ [site.kind in held_t for site in case.sites]
    wanted_t = {"producer": total_t * ratio / (1 + ratio), "center": total_t / (1 + ratio)}

    def shared_out(site: Site) -> Site:
        if site.kind not in held_t:
            return site
        if not held_t[site.kind]:
            peers = sum(other.kind == site.kind for other in case.sites)
            return _with_quotas(case, site, by_period_t * (wanted_t[site.kind] / total_t / peers))
        factor = wanted_t[site.kind] / held_t[site.kind]
        return scale_site(site, quota=factor, limit=factor)

    return replace(case, sites=tuple(map(shared_out, case.sites)))


def _with_quotas(case: Case, site: Site, quotas_t: Floats) -> Site:
    """Give a site these quotas. A period gets a row only if its factor does not give its quota."""
    usual_t, limit_t = float(quotas_t[0]), {row.period: row.purchase_limit_t for row in site.quotas}
    rows = tuple(
        PeriodQuota(period.name, quota_t, limit_t.get(period.name))
        for period, quota_t in zip(case.periods, quotas_t.tolist(), strict=True)
        if period.name in limit_t or site.market or quota_t != usual_t * period.quota_factor
    )
    return replace(site, quota_t=usual_t, quotas=rows)


def _quota_t(case: Case, kind: str) -> float:
    is_of_kind = [site.kind == kind for site in case.sites]
    return float(arrays.years(case) @ arrays.quotas_t(case) @ is_of_kind)
