"""The yes-or-no decisions of a plan, and the best plan with each of them reversed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.cases.questions import Requirement
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.results.roadmap import option_label
from quotaflow.optimizer.studies.contrast import dated, paths_of
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import Enough, Point
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.runner import Runner

_PATIENCE_S = 2.0
"""A reversal that takes less CPU time than this is solved to the gap."""


@dataclass(frozen=True)
class Decision:
    """Whether a site runs one of some options in one of some periods."""

    kind: Literal["option", "site", "date"]
    site: str
    options: tuple[Option, ...]
    periods: tuple[str, ...]
    words: str

    @property
    def option(self) -> str:
        return "any" if self.kind == "site" else option_label(self.options[0])

    def starts(self, case: Case, design: FirstStage) -> list[tuple[str | None, float]]:
        """Give for each path the first period in which it is met, if any, and the path's chance."""
        found = []
        for schedule, chance in paths_of(case, design):
            running = zip(case.periods, schedule.periods, strict=True)
            met = (p.name for p, runs in running if runs.get(self.site) in self.options)
            found.append((next((name for name in met if name in self.periods), None), chance))
        return found

    def is_taken(self, case: Case, design: FirstStage) -> bool:
        """Tell whether the design takes it on any branch."""
        return any(start is not None for start, _ in self.starts(case, design))

    def standing(self, case: Case, design: FirstStage) -> str:
        """Say whether the design takes it, and when."""
        starts = [each for each in self.starts(case, design) if each[0] is not None]
        if not starts:
            return "no"
        periods = {str(start) for start, _ in starts if len(self.periods) > 1}
        when = dated(case, periods, sum(chance for _, chance in starts))
        return f"yes {when.strip()}".strip()


def named(option: Option) -> str:
    """Name an option with its site, as in "capture at Ulm"."""
    return f"{label} at {option.site}" if (label := option_label(option)) else option.site


def decisions_of(case: Case, design: FirstStage, by: int | None = None) -> list[Decision]:
    """List a decision for each option, and one for each site that has several.

    That of something new is whether it ever runs, and that of what exists is whether it is kept to
    the end. `by` is the position of a period by which a change that the design does not make is
    asked for, so that a token one in the last period does not pass for it.
    """
    found = []
    for site in case.sites:
        options = tuple(option for option in case.options if option.site == site.name)
        groups = [(option,) for option in options]
        for group in groups + [options] * (len(options) > 1 and site.status == "candidate"):
            decision = _decision(case, site, group, None)
            if by is not None and decision.is_taken(case, design) == any(o.existing for o in group):
                decision = _decision(case, site, group, by)
            found.append(decision)
    return found


def _decision(case: Case, site: Site, options: tuple[Option, ...], by: int | None) -> Decision:
    names, at = [period.name for period in case.periods], list(map(case.options.index, options))
    first, last = arrays.first_periods(case)[at].min(), max(arrays.last_periods(case)[at].max(), 0)
    until = last if by is None else min(max(by, first), last)
    kind: Literal["option", "site"] = "option" if len(options) == 1 else "site"
    if any(option.existing for option in options):
        what = named(options[0]) if kind == "option" else f"{site.name} open"
        words = f"keeping {what}" + f" through {names[until]}" * (len(names) > 1)
        return Decision(kind, site.name, options, (names[until],), words)
    words = named(options[0]) if kind == "option" else f"any {site.kind} at {site.name}"
    words += f" by {names[until]}" * bool(until < last)
    return Decision(kind, site.name, options, tuple(names[: until + 1]), words)


def dates_of(case: Case, design: FirstStage, site: str) -> Iterator[Decision]:
    """Yield whether each new option of a site runs at once, a period sooner, and as soon as now."""
    names = [period.name for period in case.periods]
    for option, first in zip(case.options, arrays.first_periods(case).tolist(), strict=True):
        if option.site == site and not option.existing:
            ever = Decision("date", site, (option,), tuple(names), "")
            starts = [
                names.index(name) for name, _ in ever.starts(case, design) if name is not None
            ]
            for t in sorted({first, *(min(starts) + step for step in (-1, 0) if starts)}):
                if first <= t < len(names) - 1:
                    words = f"{named(option)} by {names[t]}"
                    yield replace(ever, periods=tuple(names[: t + 1]), words=words)


def reversals(
    case: Case,
    best: Point,
    decisions: Sequence[Decision],
    enough: Enough,
    request: StudyRequest,
    runner: Runner,
) -> list[Point]:
    """Find the best plan without each decision that is taken, and with each that is not.

    Sites come after options, whose answers often settle them. A plan that was found for one
    question also answers any other that it suits.
    """
    patience_s = max(_PATIENCE_S, best.cpu_seconds / 2)
    taken = {each: each.is_taken(case, best.design) for each in decisions}
    found = {each: point for each in decisions if (point := _ruled_out(case, each))}

    def suits(decision: Decision, point: Point) -> bool:
        starts = decision.starts(case, point.design) if point.has_plan else ()
        return {start is None for start, _ in starts} == {taken[decision]}

    def cheapest(decision: Decision) -> Point | None:
        suitable = (point for point in found.values() if suits(decision, point))
        return min(suitable, key=lambda point: point.optimum.value, default=None)

    def settled(site: Decision) -> Point | None:
        periods = set(site.periods)
        own = [each for each in found if each.site == site.site and taken[each] == taken[site]]
        if taken[site]:
            looser = (found[each] for each in own if periods >= set(each.periods))
            return next((p for p in looser if p.status == "infeasible" or suits(site, p)), None)
        # Under a policy each branch may take another option, which no one option's answer covers.
        parts = [found[e] for e in own if e.kind == "option" and periods <= set(e.periods)]
        plans = [point for point in parts if point.status != "infeasible"]
        if case.rows(Branch) or len(parts) < len(site.options):
            return None
        if not all(point.has_plan for point in plans):
            return None
        least = min(plans, key=lambda point: point.optimum.value, default=parts[0])
        if plans and suits(site, least):
            return replace(least, bound=min(point.optimum.low for point in plans))
        return None if plans else least

    for is_site in (False, True):
        wave = [each for each in decisions if (each.kind == "site") == is_site]
        found |= {each: point for each in wave if is_site and (point := settled(each))}
        wave, jobs = [each for each in wave if each not in found], []
        for each in wave:
            levels = tuple(option.identity[1:] for option in each.options)
            row = Requirement(each.site, levels, each.periods, not taken[each])
            start = (cheapest(each) or best).design
            job = request.job(case.with_rows(Requirement, [row]))
            jobs.append(replace(job, start=start, enough=enough, patience_s=patience_s))
        found |= zip(wave, runner.run(jobs), strict=True)

    def improved(decision: Decision) -> Point:
        own, other = found[decision], cheapest(decision)
        if other is None or (own.has_plan and own.optimum.value <= other.optimum.value):
            return own
        if not own.has_plan:
            return replace(other, status="feasible", bound=best.bound)
        return replace(other, status=own.status, bound=own.bound)

    return list(map(improved, decisions))


def _ruled_out(case: Case, decision: Decision) -> Point | None:
    """Answer without a solve where the site's status leaves no choice."""
    status = next(site.status for site in case.sites if site.name == decision.site)
    choices = sum(option.site == decision.site for option in case.options)
    if status == "closed" or (status == "open" and choices == 1):
        return Point("infeasible", f"the case says that {decision.site} is {status}")
    return None
