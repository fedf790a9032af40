"""A solution as the plain values that commands print."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from quotaflow.optimizer.solution import Solution


def summarize(solution: "Solution") -> dict[str, Any]:
    """Return what `solve --json` prints. A site's figures are expected values."""
    case, outcome = solution.case, solution.outcome
    probability = np.array([scenario.probability for scenario in case.scenarios])
    by_site = {
        "throughput": probability @ outcome.site_throughput,
        "emissions_t": probability @ outcome.site_emissions_t,
        "bought_t": probability @ outcome.site_bought_t,
        "sold_t": probability @ outcome.site_sold_t,
    }
    return {
        "case": case.settings.name,
        "currency": case.settings.currency,
        "status": solution.status,
        "method": solution.method,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "design": [
            {"site": site.name, "kind": site.kind, **asdict(solution.design[site.name])}
            for site in case.sites
            if site.name in solution.design
        ],
        "design_given": solution.design_given,
        "costs": outcome.costs.parts(),
        "fill_rate": outcome.fill_rate,
        "emissions_t": outcome.emissions_t,
        "sites": [
            {
                "site": site.name,
                "kind": site.kind,
                "built": site.name in solution.design,
                "quota_t": site.quota_t
                * (site.name in solution.design or case.settings.quota_for_closed_sites),
                **{key: float(values[position]) for key, values in by_site.items()},
            }
            for position, site in enumerate(case.sites)
        ],
    }
