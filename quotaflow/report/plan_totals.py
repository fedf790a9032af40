"""A plan's tonnes in all, for every view that states them."""

from collections.abc import Sequence
from dataclasses import dataclass

from quotaflow.report.rows import Row


@dataclass(frozen=True)
class CarbonTotals:
    """Expected tonnes over the whole horizon. A quota includes what output earns.

    `quota_t` is that of the sites that run at some time, and `idle_quota_t` that of the others.
    `counted_t` is the part of the emissions that needs credits.
    """

    counted_t: float
    quota_t: float
    idle_quota_t: float
    bought_t: float
    sold_t: float
    idle_sold_t: float


def carbon_totals(sites: Sequence[Row]) -> CarbonTotals:
    """Add up the `sites` of a solution's summary."""
    built, idle = ([site for site in sites if site["built"] == flag] for flag in (True, False))
    return CarbonTotals(
        counted_t=_sum(sites, "emissions_t"),
        quota_t=_sum(built, "quota_t", "earned_t"),
        idle_quota_t=_sum(idle, "quota_t", "earned_t"),
        bought_t=_sum(sites, "bought_t"),
        sold_t=_sum(sites, "sold_t"),
        idle_sold_t=_sum(idle, "sold_t"),
    )


def _sum(sites: Sequence[Row], *keys: str) -> float:
    return float(sum(site.get(key, 0.0) for site in sites for key in keys))
