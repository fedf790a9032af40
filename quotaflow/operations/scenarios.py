"""Making scenarios from a demand history or a case."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.operations.arguments import Overrides, PathLike, assignments
from quotaflow.operations.loading import load_case
from quotaflow.operations.scenario_set import ScenarioSet, check_destination, write_scenarios
from quotaflow.operations.scenario_tree import branching, tree_of
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.sources import is_case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.scenarios import sampling
from quotaflow.optimizer.scenarios.history import DemandHistory, read_history
from quotaflow.optimizer.scenarios.history.fitting import scenarios_for
from quotaflow.optimizer.scenarios.paths import with_growth, with_price_paths
from quotaflow.optimizer.scenarios.reduction import reduce_scenarios
from quotaflow.optimizer.scenarios.risks import (
    Keep,
    describe_risks,
    own_rows,
    with_only,
    with_risks,
)
from quotaflow.tables.findings import Warn, issue_warning, listed, quoted

_USUAL_COUNT = 100
_USUAL_CV = 0.2


def make_scenarios(
    source: Any,
    *,
    case: Case | PathLike | None = None,
    per: Literal["year", "quarter", "month", "week"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    whole_periods: bool = False,
    missing: Literal["error", "zero", "skip"] | None = None,
    count: int | None = None,
    distribution: Literal["lognormal", "normal", "uniform"] | None = None,
    cv: float | None = None,
    correlation: float | None = None,
    growth: float | None = None,
    growth_volatility: float | None = None,
    price_drift: float | None = None,
    price_volatility: float | None = None,
    keep: Literal["all", "outages", "prices", "none"] | None = None,
    reduce: int | None = None,
    tree: bool = False,
    branch_at: Sequence[str | int] | None = None,
    branches: int | Sequence[int] | None = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    out: PathLike | None = None,
    force: bool = False,
    warn: Warn = issue_warning,
) -> ScenarioSet:
    """Make scenarios from a demand history or a distribution, or reduce many to a few.

    Parameters
    ----------
    source
        A demand history, as a file, a table in memory or a `TableSource`, or a case or its path.
    case
        The case that a history is for. Its customers, products and periods are kept.
    per
        Sum the history's dated rows by this period.
    date_order
        The order of day, month and year, for dates such as 01/02/2024 that do not show it.
    whole_periods
        With `per`, leave out a first or last period that the dates do not cover.
    missing
        Where a customer has no figure for a period, take "zero", "skip" the period, or raise an
        "error". By default that is no demand in order lines and in a pivot, and else an error.
    count
        Draw this many new scenarios like the source's. A distribution or a volatility draws 100
        by default.
    distribution
        Draw demand from this distribution round the forecast, or round the history's mean.
    cv
        The distribution's standard deviation over its mean, by default 0.2.
    correlation
        Its correlation between any two demands of a period, by default 0.
    growth
        The share by which demand grows each year, on top of any change in the forecast.
    growth_volatility
        The standard deviation of a lasting change in the logarithm of all demand, each year.
    price_drift
        The share by which the mean carbon price grows each year, from the case's first price.
    price_volatility
        The standard deviation of a lasting change in the price's logarithm, each year.
    keep
        Which of the case's outages and prices to keep when a history or a distribution replaces
        its demand. By default they are dropped, with a warning.
    reduce
        Reduce the result to this many weighted scenarios.
    tree
        Bundle the paths into a tree, with a scenario for each leaf and a table `branches`.
    branch_at
        The periods in which the tree branches. By default they are two, evenly spaced.
    branches
        Into how many each node splits, in all those periods or in each. The default is 3.
    seed
        The same seed gives the same result.
    overrides
        Settings that replace the case's own.
    out
        A .csv file for the table alone, or a new folder or workbook for the whole case.
    force
        Replace a .csv file that exists.
    warn
        Called with each warning. By default each is issued as an `InputWarning`.

    Returns
    -------
    ScenarioSet
        The scenarios, and the case with them if there is one.

    Raises
    ------
    InputError
        The history, the case or an argument is wrong, or `out` is in use.
    """
    is_path = isinstance(source, str) or hasattr(source, "__fspath__")
    label = str(source) if is_path else "the source"
    is_history = not (isinstance(source, Case) or (is_path and is_case(Path(source))))
    of_growth = {"growth": growth, "growth_volatility": growth_volatility}
    of_prices = {"price_drift": price_drift, "price_volatility": price_volatility}
    reading: dict[str, Any] = {"per": per, "date_order": date_order, "whole_periods": whole_periods}
    if not is_history:
        _refuse({"case": case, **reading}, f" goes with a history, and {label} is a case already")
        case = source
    if distribution is None and (cv is not None or correlation is not None):
        both = Argument("cv"), " and ", Argument("correlation")
        raise InputError(Advice(*both, " need ", Argument("distribution")))
    if per is None:
        _refuse({"whole_periods": whole_periods}, " needs ", Argument("per"))
    if not tree:
        _refuse({"branch_at": branch_at, "branches": branches}, " needs ", Argument("tree", True))
    if case is None:
        of_a_case: dict[str, Any] = {"overrides": overrides or None, "keep": keep, "tree": tree}
        of_a_case |= of_growth | of_prices
        _refuse(of_a_case, " needs a case; name it with ", Argument("case"))
    if keep not in (None, *get_args(Keep)):
        raise InputError(Advice(Argument("keep"), f" cannot be {quoted(keep)}"))
    path = None if out is None else Path(out)
    if path:
        check_destination(path, case is not None, force)

    is_replaced = is_history or distribution is not None
    base = old = None if case is None else _case(case, overrides, is_replaced, keep, warn)
    splits = branching(base, branch_at, branches, warn) if base and tree else {}
    if is_history:
        history = read_history(source, case=base, missing=missing, warn=warn, **reading)
        history = _in_terms_of(base, scenarios_for(base, history, warn)) if base else history
    else:
        assert base is not None
        forecast = Scenario("forecast", 1.0, flat_demand(arrays.forecast(base)))
        history = _in_terms_of(base, (forecast,) if is_replaced else base.scenarios)

    made = given = history.scenarios
    usual = sampling.usual_prices(base) if base else 0.0
    varies = bool(distribution or growth_volatility or price_volatility)
    count = _USUAL_COUNT if count is None and varies else count
    if count is not None and distribution:
        given = made = sampling.draw_scenarios(
            np.average([s.demand for s in given], 0, [s.probability for s in given]).tolist(),
            count,
            seed,
            distribution=distribution,
            cv=_USUAL_CV if cv is None else cv,
            correlation=correlation or 0.0,
            periods=len(history.periods),
        )
    elif count is not None and len(given) == 1 and not varies:
        reason = f"{label}: one scenario shows no variation to copy; use "
        raise InputError(Advice(reason, Argument("distribution")))
    elif count is not None and base and not is_replaced:
        base = sampling.fresh_scenarios(base, count, seed)
        made = base.scenarios
    elif count is not None:
        made = sampling.resample_scenarios(given, count, seed, usual_price=usual)

    fit = None
    if base and old:
        has_new_prices = price_drift is not None or price_volatility is not None
        if keep == "prices":
            _refuse(
                of_prices, " replaces the prices, so it cannot go with ", Argument("keep", keep)
            )
        if base.rows(Branch) and (is_replaced or varies or tree):
            base = base.with_rows(Branch, ())
            if not tree:
                cause = "the case's branches go with its old paths; to make new ones, pass "
                warn(Advice(cause, Argument("tree", True)))
        if keep in ("outages", "none"):
            base = base.naming_only("scenarios", ()).with_rows(Branch, base.rows(Branch))
        if is_replaced:
            base = _with_kept(made, base, keep, has_new_prices, count is not None, seed, warn)
            made = base.scenarios
        elif keep:
            made = tuple(with_only(each, keep) for each in made)
        if growth is not None or growth_volatility is not None:
            given = made = _grown(made, base, growth, growth_volatility or 0.0, seed, warn)
        if has_new_prices:
            made = _repriced(made, old, price_drift, price_volatility or 0.0, seed, warn)
    if reduce is not None:
        made = reduce_scenarios(made, reduce, seed, usual_price=usual)
    if base:
        base = sampling.with_scenarios(base, made)
        if tree:
            given, (base, fit) = made, tree_of(base, splits, seed, warn)
        made = base.scenarios

    result = ScenarioSet(
        history.customers, made, given, base, path, history.products, history.periods, fit
    )
    if path:
        write_scenarios(result, path, warn)
    return result


def _refuse(arguments: dict[str, Any], *reason: str | Argument) -> None:
    """Refuse the first of these arguments that was given."""
    for name, value in arguments.items():
        if value is not None and value is not False:
            raise InputError(Advice(Argument(name), *reason))


def _case(
    case: Case | PathLike,
    overrides: Overrides | None,
    is_replaced: bool,
    keep: str | None,
    warn: Warn,
) -> Case:
    """Get the case. Scenarios that are replaced, with nothing kept of them, may be stale."""
    if isinstance(case, Case):
        return load_case(case, overrides, warn=warn)
    if not is_replaced or keep not in (None, "none"):
        return read_case(case, assignments(overrides), warn=warn)
    without = read_case(case, assignments(overrides), warn=warn, skip_scenarios=True)
    try:
        return read_case(case, assignments(overrides), warn=lambda _: None)
    except InputError as error:
        if keep is None:
            warn(f"the old scenarios go, with any outages and prices, unread: {error.problems[0]}")
        return without


def _in_terms_of(case: Case, scenarios: tuple[Scenario, ...]) -> DemandHistory:
    return DemandHistory(
        tuple(each.name for each in case.customers),
        scenarios,
        tuple(each.name for each in case.products),
        tuple(each.name for each in case.periods),
    )


def _with_kept(
    made: tuple[Scenario, ...],
    case: Case,
    keep: Keep | None,
    has_new_prices: bool,
    drawn: bool,
    seed: int,
    warn: Warn,
) -> Case:
    every: Keep = "outages" if has_new_prices else "all"
    if keep:
        return with_risks(made, case, every if keep == "all" else keep, drawn, seed)
    rows = own_rows(case)
    lost = [describe_risks(case.scenarios, every)]
    lost += [f"the supplies and other markets' prices of {listed(rows, 4)}"] if rows else []
    if words := " and ".join(filter(None, lost)):
        warn(
            Advice(f"the new scenarios drop {words}; to keep them, pass ", Argument("keep", "all"))
        )
    return case.naming_only("scenarios", ()).with_scenarios(made)


def _grown(
    made: Sequence[Scenario],
    case: Case,
    growth: float | None,
    volatility: float,
    seed: int,
    warn: Warn,
) -> tuple[Scenario, ...]:
    _needs_periods(case, "growth", growth)
    totals = arrays.forecast(case).sum(axis=(1, 2))
    if growth and totals[0] and not np.allclose(totals, totals[0]):
        change = f"{totals[-1] / totals[0] - 1:+.1%} by {case.periods[-1].name}"
        warn(Advice(Argument("growth"), f" comes on top of the forecast's own change of {change}"))
    return with_growth(made, _years(case), growth or 0.0, volatility, seed)


def _repriced(
    made: Sequence[Scenario],
    case: Case,
    drift: float | None,
    volatility: float,
    seed: int,
    warn: Warn,
) -> tuple[Scenario, ...]:
    _needs_periods(case, "price_drift", drift)
    if old := describe_risks(case.scenarios, "prices"):
        warn(f"the new paths replace {old}")
    expected = arrays.probabilities(case) @ arrays.prices(case)
    return with_price_paths(made, expected.tolist(), _years(case), drift, volatility, seed)


def _years(case: Case) -> list[int]:
    return [period.years for period in case.periods]


def _needs_periods(case: Case, name: str, value: float | None) -> None:
    if value and len(case.periods) == 1:
        cause = " acts from one period to the next, and the case has only one; add a table periods"
        raise InputError(Advice(Argument(name), cause))
