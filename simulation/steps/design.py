"""The first stage on the ledger: the planner commits a design, and the regulator permits it."""

import math
import threading
from collections.abc import Callable

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Choice, Commitment, SiteFactors, SiteTerms
from quotaflow.errors import CancelledError
from quotaflow.optimizer.bridge import listed_flows, read_design, read_for_design, site_factors
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.results import SOLUTION_FILE, load_solution, save_solution
from quotaflow.optimizer.solution import Progress, Solution
from quotaflow.optimizer.solve import solve


def design_network(
    ledger: Ledger,
    case: Case,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Solution:
    """As the planner, solve the model on the ledger's data, and commit to the result."""
    problem = read_for_design(ledger, case)
    solution = solve(
        problem, method=method, gap=gap, time_limit=time_limit, progress=progress, cancel=cancel
    )
    if cancel is not None and cancel.is_set():
        raise CancelledError("the design was cancelled, and not committed")
    if solution.interrupted:
        raise KeyboardInterrupt
    chosen = (solution.design[site.name] for site in case.sites if site.name in solution.design)
    commitment = Commitment(
        case_hash(case),
        tuple(Choice(o.site, o.capacity_level, o.control_level) for o in chosen),
        listed_flows(case, solution.plan.baseline_flow),
    )
    with ledger.atomic():
        # Saved first, so that no kill leaves a design on the ledger without its solution.
        save_solution(solution, ledger.folder)
        ledger.planning.commit_design(commitment)
    return solution


def committed_solution(ledger: Ledger, case: Case) -> Solution:
    """Load the solution behind the ledger's design."""
    design, _ = read_design(ledger, case)
    solution = load_solution(ledger.folder)
    if solution.design != design:
        raise LedgerError(f"{ledger.folder / SOLUTION_FILE} is not the design on the ledger")
    return solution


def is_final(ledger: Ledger) -> bool:
    """Tell whether the regulator or the planner has acted on the design."""
    acted = ledger.events(["FactorsSet"]) or ledger.events(["PlanPosted"])
    return bool(acted and ledger.planning.design())


def needs_permit(ledger: Ledger, case: Case) -> bool:
    """Tell whether `permit` still has to come before the first plan."""
    if ledger.events(["PlanPosted"]):
        return False
    factors, withdrawn = _permit(ledger, case)
    on_chain = site_factors(ledger)
    return bool(withdrawn) or not all(
        math.isclose(on_chain.get(site.site, {}).get(key, 0.0), getattr(site, key), abs_tol=1e-9)
        for site in factors
        for key in ("fixed_kg", "unit_kg")
    )


def permit(ledger: Ledger, case: Case) -> tuple[list[SiteFactors], list[SiteTerms]]:
    """As the regulator, set the built sites' emission factors.

    Where the case gives quota to built sites only, the others lose theirs.
    """
    with ledger.atomic():
        factors, withdrawn = _permit(ledger, case)
        ledger.shipping.set_factors(factors)
        ledger.change_terms(withdrawn)
    return factors, withdrawn


def _permit(ledger: Ledger, case: Case) -> tuple[list[SiteFactors], list[SiteTerms]]:
    design, _ = read_design(ledger, case)
    factors = [SiteFactors(site, o.fixed_kg, o.unit_kg) for site, o in design.items()]
    withdrawn = [
        SiteTerms(site, 0.0, position.purchase_limit_t)
        for site, position in ledger.positions().items()
        if position.quota_t and site not in design and not case.settings.quota_for_closed_sites
    ]
    return factors, withdrawn
