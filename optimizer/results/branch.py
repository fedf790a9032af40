"""A solution narrowed to some of its scenarios, so that every view can show one branch."""

import math
from collections.abc import Collection
from dataclasses import replace

from quotaflow.errors import InputError
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.check.schedule import checked_schedules
from quotaflow.optimizer.plan import Plan, Policy, schedules_of
from quotaflow.optimizer.results.business import keeping_case
from quotaflow.optimizer.results.solution import Solution


def on_branch(solution: Solution, names: Collection[str]) -> Solution:
    """Give the plan in these scenarios alone, whose probabilities then sum to 1."""
    whole, wanted = solution.case, {names} if isinstance(names, str) else set(names)
    rows = [row for row, scenario in enumerate(whole.scenarios) if scenario.name in wanted]
    scenarios = [whole.scenarios[row] for row in rows]
    if unknown := sorted(wanted - {scenario.name for scenario in scenarios}):
        raise InputError(f"the case has no scenario {unknown[0]!r}")
    if not rows:
        raise InputError("a branch needs at least one scenario")
    total = math.fsum(scenario.probability for scenario in scenarios)
    case = whole.with_scenarios(
        replace(each, probability=each.probability / total if total else 1 / len(rows))
        for each in scenarios
    ).with_settings(cvar_weight=0.0)

    def narrowed(plan: Plan) -> Plan:
        design, added = plan.design, plan.additions
        if isinstance(design, Policy):
            own = schedules_of(design, case)
            is_one = len(checked_schedules(case, design)[0]) == 1
            design = (
                own[0]
                if is_one
                else Policy({s.name: design.by_scenario[s.name] for s in scenarios})
            )
        if added:
            added = replace(
                added,
                scenario_cost=tuple(added.scenario_cost[row] for row in rows),
                scenario_values=tuple(added.scenario_values[row] for row in rows),
            )
        first, second = (
            {name: each if len(each) == 1 else each[rows] for name, each in stage.items()}
            for stage in (plan.first_stage, plan.second_stage)
        )
        return Plan(design, first, second, added)

    plan, kept = narrowed(solution.plan), solution.kept
    if kept and kept.plan:
        keeping = narrowed(kept.plan)
        outcome = evaluate(keeping_case(case, kept.covers_forecast), keeping)
        kept = replace(kept, plan=keeping, outcome=outcome)
    outcome = evaluate(case, plan)
    return replace(
        solution,
        case=case,
        plan=plan,
        outcome=outcome,
        kept=kept,
        status="feasible",
        bound=-math.inf,
    )
