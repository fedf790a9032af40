"""Running a network whose design is settled."""

from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import compress

import numpy as np

from quotaflow.errors import InfeasibleError, InputError, SolverError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.cases.changes import periods_between
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.feasibility import explain_infeasible, explain_unbuildable
from quotaflow.optimizer.feasibility.needs import names
from quotaflow.optimizer.methods.highs import Program
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.recourse import every_scenario
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.task import Monitor, Spread
from quotaflow.optimizer.model.network import Network, ScheduledCase
from quotaflow.optimizer.model.terms import Compiled
from quotaflow.optimizer.plan import Design, Plan, Schedule


def with_design(case: Case, design: Design) -> ScheduledCase:
    """The case in which this design is the only choice, whatever the sites' status."""
    schedule = _fitted(case, design)
    used = {option for running in schedule.periods for option in running.values()}

    def with_status(site: Site) -> Site:
        runs = [site.name in running for running in schedule.periods]
        if any(runs) and not all(runs):
            return replace(site, status="candidate")
        return replace(site, status="open" if any(runs) else "closed")

    parts = {part.name: getattr(case, part.name) for part in fields(Case)}
    parts["sites"] = tuple(map(with_status, case.sites))
    parts["options"] = tuple(o for o in case.options if o in used or o.existing)
    return ScheduledCase(**parts, schedule=schedule)


def admitting(case: Case, design: Design) -> Case:
    """The case with all its options, and with each site's status as the design has it."""
    return replace(case, sites=with_design(case, design).sites)


def _fitted(case: Case, design: Design) -> Schedule:
    """Give a design as a schedule of the case's own options, which may have other dates."""

    def undated(option: Option) -> Option:
        return replace(option, existing=False, from_period="")

    offered = {undated(option): option for option in case.options}
    schedule = Schedule.of(design, len(case.periods))
    if len(schedule.periods) != len(case.periods):
        raise InputError(
            f"the design has {len(schedule.periods)} periods, and the case {len(case.periods)}"
        )
    designs = []
    for running in schedule.periods:
        for site, option in running.items():
            if option.site != site or undated(option) not in offered:
                raise InputError(f"the design builds {site} in a way that the case does not offer")
        designs.append({site: offered[undated(option)] for site, option in running.items()})
    sources = schedule.sources if case.settings.single_source else ()
    return Schedule(designs[0], designs[1:], sources)


def rest_of(case: Case, period: int, running: Design, held_t: Mapping[str, float]) -> Case:
    """The case from one period on, given what ran before it and the credits carried into it.

    A negative holding is a debt. Costs are discounted to that period.
    """
    rest = periods_between(case, period, running=running.values())
    sites = (replace(site, banked_t=float(held_t.get(site.name, 0.0))) for site in rest.sites)
    return replace(rest, sites=tuple(sites))


def operate(
    case: Case, design: Design, baseline_flow: Floats, *, spread: Spread | None = None
) -> Plan:
    """The cheapest flows in each of the case's scenarios, with the first stage fixed.

    Raises `InfeasibleError` if a scenario's demand must be served and cannot be.
    """
    network, schedule = settled_network(case, design, baseline_flow)
    stages = Stages(network)
    point = stages.point(schedule, baseline_flow)
    responses = every_scenario(stages, spread).solve(point)
    unserved = [case.scenarios[row].name for row in np.flatnonzero(np.isinf(responses.cost))]
    if unserved:
        raise InfeasibleError(
            f"the design cannot serve all demand in {len(unserved):,} of "
            f"{len(case.scenarios):,} scenarios ({names(unserved)})"
        )
    plan = stages.plan(point, responses.values)
    baseline = baseline_flow.reshape(plan.first_stage["flow"].shape)
    return replace(plan, design=schedule).with_first_stage(flow=baseline)


def settled_network(case: Case, design: Design, baseline_flow: Floats) -> tuple[Network, Schedule]:
    """The network of a fixed first stage, and its schedule.

    Under single sourcing, a design that names no sources gets those of the baseline.
    """
    fixed = with_design(case, design)
    network = Network(fixed)
    baseline = baseline_flow.reshape(network.periods, -1)
    if case.settings.single_source and not fixed.schedule.sources:
        arcs = network.arcs
        used = baseline @ arcs.sums(arcs.pair, len(arcs.pair_site)).T > 0
        fixed = replace(fixed, schedule=network.design(network.build(fixed.schedule), used))
        network = Network(fixed)
    # The penalty is measured against this baseline, even if the forecast has changed since.
    network.forecast = (baseline @ network.arcs.delivered.T).ravel()
    if reasons := explain_unbuildable(network):
        raise InfeasibleError("; ".join(reasons))
    return network, fixed.schedule


def cheapest_baseline(case: Case, design: Design) -> Floats:
    """The flows that meet the forecast at the least operating cost, or none without a baseline."""
    fixed = with_design(case, design).with_only(case.scenarios[0])
    network = Network(
        fixed.with_settings(baseline_cost=case.settings.cover_forecast, must_serve=False)
    )
    is_open = network.open_arcs(_fitted(case, design))
    if not case.settings.cover_forecast or not network.forecast.any():
        return np.zeros(len(is_open))
    compiled = Compiled(network)
    values, _ = solve_program(_first_stage(compiled, is_open), 0.0, Monitor())
    if values is None:
        raise SolverError("no baseline was found for the design")
    return np.maximum(values[compiled.first_columns["flow"]], 0.0) * is_open


def _first_stage(compiled: Compiled, is_open: Flags) -> Program:
    """The first stage alone, of a network whose options are given."""
    parameters, first = compiled.parameters[0], slice(compiled.recourse_size, None)
    rows = compiled.inherited(compiled.first_rows.terms).at(parameters)
    limit = -rows[:, [-1]].toarray().ravel()
    lower, upper = compiled.lower[first].copy(), compiled.upper[first].copy()
    build = compiled.first_columns["build"]
    lower[build] = upper[build]
    upper[compiled.first_columns["flow"][~is_open]] = 0.0
    return Program(
        cost=compiled.inherited(compiled.first_cost).at(parameters).toarray()[0, :-1],
        lower=lower,
        upper=upper,
        matrix=rows[:, :-1],
        row_lower=np.where(compiled.first_rows.is_equality, limit, -np.inf),
        row_upper=limit,
        integer=compiled.is_integer[first] & (lower < upper),
    )


def largest_network(case: Case) -> Plan:
    """A plan without a search: as many sites as the groups allow, at their greatest capacity.

    Raises `SolverError` where the case's rules leave no such plan.
    """
    network, designs = Network(case), []
    for may_run, must_run in zip(network.may_run, network.must_run, strict=True):
        by_size = sorted(
            (case.options[option] for option in np.flatnonzero(may_run)[::-1]),
            key=lambda option: (option.capacity, -option.fixed_cost),
        )
        largest = {option.site: option for option in by_size}
        capacity = np.array(
            [largest[s.name].capacity if s.name in largest else 0 for s in case.sites]
        )
        runs = np.array([site.name in largest for site in case.sites])
        for group, members in zip(case.groups, arrays.group_members(case), strict=True):
            first_kept = np.lexsort((-capacity, ~must_run))
            in_group = first_kept[(runs & members)[first_kept]]
            runs[in_group[np.arange(len(in_group)) >= group.max_sites]] = False
        designs.append({site.name: largest[site.name] for site in compress(case.sites, runs)})
    design = Schedule(designs[0], designs[1:])
    stopped = SolverError("stopped before any plan was found; allow it more time")
    breaks_a_rule = (network.must_run & (network.by_site(network.build(design)) == 0)).any()
    if (
        case.settings.single_source
        or breaks_a_rule
        or explain_infeasible(with_design(case, design))
    ):
        raise stopped
    try:
        return operate(case, design, cheapest_baseline(case, design))
    except InfeasibleError:
        raise stopped from None
