"""Running a network whose design is settled."""

import time
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import compress

import numpy as np

from quotaflow.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Site
from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.feasibility import explain_unbuildable
from quotaflow.optimizer.feasibility.needs import in_period, names
from quotaflow.optimizer.methods.highs import OutOfTime
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.recourse import every_scenario
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.task import Monitor, Spread
from quotaflow.optimizer.model.added import TABLE_FUNCTIONS
from quotaflow.optimizer.model.assemble import Assembly
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network, ScheduledCase
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.model.tree import CARRIED, DESIGN, Tree
from quotaflow.optimizer.plan import Design, Plan, Policy, Schedule, as_offered, schedules_of

_STOPPED = "stopped before every scenario was planned"


def with_design(case: Case, design: Design) -> ScheduledCase:
    """The case in which this design is the only choice, whatever the sites' status."""
    schedule = as_offered(case, design)
    designs = [running for each in schedules_of(schedule, case) for running in each.periods]
    if len(schedule.periods) != len(case.periods):
        raise InputError(
            f"the design has {len(schedule.periods)} periods, and the case {len(case.periods)}"
        )
    used = {option for running in designs for option in running.values()}

    def with_status(site: Site) -> Site:
        runs = [site.name in running for running in designs]
        if any(runs) and not all(runs):
            return replace(site, status="candidate")
        return replace(site, status="open" if any(runs) else "closed")

    options = tuple(o for o in case.options if o in used or o.existing)
    return _scheduled(
        replace(case, sites=tuple(map(with_status, case.sites)), options=options), schedule
    )


def with_past(case: Case, past: Schedule) -> ScheduledCase:
    """The case in which the first periods are settled, and the rest are open."""
    return _scheduled(case, as_offered(case, past, len(past.periods)))


def _scheduled(case: Case, schedule: Schedule) -> ScheduledCase:
    _refuse_foresight(case, schedule)
    parts = {part.name: getattr(case, part.name) for part in fields(Case)}
    return ScheduledCase(**parts, schedule=schedule)


def _refuse_foresight(case: Case, schedule: Schedule) -> None:
    if not isinstance(schedule, Policy):
        return
    paths, nodes = schedules_of(schedule, case), Tree.of(case).design
    for period, row in np.ndindex(len(schedule.periods), len(paths)):
        own, other = paths[row].periods[period], paths[nodes[row, period]].periods[period]
        if differing := sorted(site for site in {*own, *other} if own.get(site) != other.get(site)):
            raise InputError(
                f"the design looks ahead: {differing[0]} runs differently"
                f"{in_period(case, period)} in the scenarios "
                f"{case.scenarios[nodes[row, period]].name} and {case.scenarios[row].name}, "
                "which cannot be told apart when that is decided"
            )


def admitting(case: Case, design: Design) -> Case:
    """The case with all its options, and with each site's status as the design has it."""
    return replace(case, sites=with_design(case, design).sites)


def operate(
    case: Case,
    design: Design,
    baseline: Floats | Mapping[str, Floats],
    *,
    spread: Spread | None = None,
    monitor: Monitor | None = None,
) -> Plan:
    """The cheapest flows in each of the case's scenarios, with the first stage fixed.

    `baseline` is a plan's first-stage arrays, or the baseline's flows alone. Raises
    `InfeasibleError` if a scenario's demand must be served and cannot be, and `SolverError` if the
    monitor's time runs out.
    """
    monitor = monitor or Monitor()
    if not isinstance(baseline, Mapping):
        baseline = {"flow": baseline.reshape(1, len(case.periods), -1)}
    network, schedule = settled_network(case, design, baseline["flow"][0])
    if network.tree.shares_carried or isinstance(schedule, Policy):
        return _operate_together(network, schedule, baseline, monitor)
    stages = Stages(network)
    point = stages.point(schedule, baseline)
    try:
        deadline = time.time() + monitor.seconds_left
        responses = every_scenario(stages, spread).solve(point, deadline=deadline)
    except OutOfTime:
        raise SolverError(_STOPPED) from None
    unserved = [case.scenarios[row].name for row in np.flatnonzero(np.isinf(responses.cost))]
    if unserved:
        raise InfeasibleError(
            f"the design cannot serve all demand in {len(unserved):,} of "
            f"{len(case.scenarios):,} scenarios ({names(unserved)})"
        )
    return Plan(schedule, baseline, stages.plan(point, responses.values).second_stage)


def _operate_together(
    network: Network, design: Schedule, baseline: Mapping[str, Floats], monitor: Monitor
) -> Plan:
    """The same in one program, as scenarios in a node share what they store and bank."""
    compiled = Compiled(network)
    assembly = Assembly(compiled, compiled.second_rows, fixed=compiled.settled(design, baseline))
    program = assembly.program(risk=Risk())
    if Risk.of(network.case.settings).tail and (compiled.kind == CARRIED).any():
        # A path's place in the tail depends on its changes too, so those are worked out as well.
        fixed = compiled.settled(design, baseline)
        fixed[:, compiled.follows_from_design] = np.nan
        assembly = Assembly(compiled, fixed=fixed)
        program = assembly.program()
    try:
        values, _ = solve_program(program, 0.0, monitor)
    except InfeasibleError:
        raise InfeasibleError("the design cannot keep the case's rules in every scenario") from None
    if values is None or monitor.should_stop():
        raise SolverError(_STOPPED)
    return Plan(design, baseline, assembly.plan(values).second_stage)


def settled_network(case: Case, design: Design, baseline: Floats) -> tuple[Network, Schedule]:
    """The network of a fixed first stage, and its schedule.

    Under single sourcing, a design that names no sources gets those of the baseline.
    """
    fixed = with_design(case, design)
    network = Network(fixed)
    if case.settings.single_source and not fixed.schedule.sources:
        arcs = network.arcs
        used = baseline @ arcs.sums(arcs.pair, len(arcs.pair_site)).T > 0
        fixed = replace(fixed, schedule=network.design(network.build(fixed.schedule), used))
        network = Network(fixed)
    # The penalty is measured against this baseline, even if the forecast has changed since.
    network.forecast = (baseline @ network.arcs.delivered.T).reshape(network.forecast.shape)
    if reasons := explain_unbuildable(network):
        raise InfeasibleError("; ".join(reasons))
    return network, fixed.schedule


def cheapest_baseline(case: Case, design: Design) -> Mapping[str, Floats]:
    """The first-stage arrays that meet the forecast at the least cost, if there is a baseline."""
    if isinstance(design, Policy):
        raise UnsupportedError("a policy has a baseline for each node")
    fixed = with_design(case.with_only(case.scenarios[0]), design)
    network = Network(
        fixed.with_settings(baseline_cost=case.settings.cover_forecast, must_serve=False)
    )
    if not case.settings.cover_forecast and TABLE_FUNCTIONS.keys().isdisjoint(tables_in_use(case)):
        return {"flow": np.zeros((1, network.periods, len(network.arcs)))}
    compiled, schedule = Compiled(network), as_offered(case, design)
    values = np.where((compiled.kind != DESIGN) | compiled.is_closed(schedule), 0.0, np.nan)
    values[compiled.first.columns["build"]] = network.build(schedule).ravel()
    assembly = Assembly(compiled, compiled.first_rows, fixed=values)
    program = assembly.program(np.zeros(1), Risk())
    program = replace(program, integer=program.integer & (program.lower < program.upper))
    found, _ = solve_program(program, 0.0, Monitor())
    if found is None:
        raise SolverError("no baseline was found for the design")
    return assembly.plan(found).first_stage


def admits(case: Case, design: Schedule) -> bool:
    """Tell whether a design runs every site that must run."""
    network = Network(case)
    return not (network.must_run & (network.by_site(network.build(design)) == 0)).any()


def largest_design(case: Case) -> Schedule:
    """Run as many sites as the groups allow, at their greatest capacity."""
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
    return Schedule(designs[0], designs[1:])
