"""Warnings of investments that the case's rules would count otherwise than a planner expects."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.tables.findings import and_more, quoted

_MOVE = "set `format = 3`"


def investment_warnings(case: Case) -> Iterator[str]:
    """Warn once of each kind."""
    yield from _cheaper_by_upgrade(case)
    yield from _closing_in_one_year(case)
    if case.settings.format < 3:
        yield from _older_rules(case)
    else:
        yield from _lives(case)
        yield from _idle_figures(case)
        yield from _cheaper_than_renewal(case)


def _label(option: Option) -> str:
    return quoted(" ".join(filter(None, (option.capacity_level, option.control_level))))


def _first(options: Sequence[Option], words: Callable[[Option], str]) -> Iterator[str]:
    for option in options[:1]:
        which = f"{_label(option)} at " if option.capacity_level or option.control_level else ""
        yield f"options: {which}{quoted(option.site)}{and_more(len(options))} {words(option)}"


def _investments(case: Case) -> list[Option]:
    closed = {site.name for site in case.sites if site.status == "closed"}
    return [
        option
        for option in case.options
        if (option.build_cost or option.upgrade_cost)
        and not option.existing
        and option.site not in closed
    ]


def _by_site(options: Sequence[Option]) -> list[list[Option]]:
    found = defaultdict(list)
    for option in options:
        found[option.site].append(option)
    return list(found.values())


def _starts(case: Case, option: Option) -> range:
    """Give the positions of the periods in which an option may run."""
    position = {period.name: at for at, period in enumerate(case.periods) if period.name}
    last = position.get(option.last_period, len(case.periods) - 1)
    return range(position.get(option.from_period, 0), last + 1)


def _cheaper_by_upgrade(case: Case) -> Iterator[str]:
    """Warn where building one option and upgrading it costs less than building the other."""
    found: list[tuple[Option, Option, float]] = []
    for options in _by_site(case.options) if len(case.periods) > 1 else ():
        # An existing option with no build_cost says nothing about what it costs to build.
        steps = [
            option
            for option in sorted(options, key=lambda option: option.build_cost)
            if _starts(case, option).start < len(case.periods) - 1
            and option.buildable
            and (option.build_cost or not option.existing)
        ]
        for goal in options:
            step = next(
                (option for option in steps if option is not goal and option.upgrades_to(goal)),
                None,
            )
            if step and (cost := step.build_cost + (goal.upgrade_cost or 0)) < goal.build_cost:
                found.append((step, goal, cost))
    for step, goal, cost in found[:1]:
        yield (
            f"options: at {quoted(goal.site)}{and_more(len(found))}, building {_label(step)} and "
            f"upgrading it to {_label(goal)} costs {cost:,.0f}, which is less than the build_cost "
            f"of {goal.build_cost:,.0f}; the plan may take that detour"
        )


def _closing_in_one_year(case: Case) -> Iterator[str]:
    running = {option.site for option in case.options if option.existing}
    costly = [s for s in case.sites if s.close_cost and s.name in running and s.status != "open"]
    is_spread = any((option.life or 0) > 1 for option in _investments(case))
    if is_spread and sum(period.years for period in case.periods) == 1:
        for site in costly[:1]:
            first = "" if case.settings.format > 2 else f"{_MOVE} and "
            yield (
                f"sites: the close_cost of {quoted(site.name)}{and_more(len(costly))} is set in "
                "full against one year's savings, while a build is spread over its life, so a "
                f"closure that pays over the years is missed; {first}give `periods` that cover them"
            )


def _older_rules(case: Case) -> Iterator[str]:
    investments, count = _investments(case), len(case.periods)
    yield from _first(
        [o for o in investments if o.upgrade_cost and not o.build_cost and count > 1],
        lambda o: (
            "has an upgrade_cost but no build_cost, so a site that closes for a period gets it for "
            f"nothing; {_MOVE}, in which it can only be had by upgrading"
        ),
    )
    yield from _first(
        [o for o in investments if o.life and o.life < len(_starts(case, o)) > 1],
        lambda o: (
            f"has a life of {o.life:g}, but may run for {len(_starts(case, o))} periods on one "
            f"payment; {_MOVE}, in which it must be renewed"
        ),
    )


def _lives(case: Case) -> Iterator[str]:
    investments = _investments(case)
    bounds = [0, *accumulate(period.years for period in case.periods)]

    def cut_short(option: Option) -> list[tuple[int, int]]:
        """List each period of payment whose life ends inside a period, with that period."""
        starts = _starts(case, option)
        return [
            (paid, inside)
            for paid in starts
            for inside, (begin, end) in enumerate(pairwise(bounds))
            if inside in starts and begin < bounds[paid] + (option.life or 0) < end
        ]

    def describe(option: Option) -> str:
        paid, inside = min(cut_short(option), key=lambda pair: pair[0] != pair[1])
        start, end = (quoted(case.periods[at].name) for at in (paid, inside))
        if paid == inside:
            return (
                f"has a life of {option.life:g} years, which is shorter than the period {end}, yet "
                "serves all of it on one payment; use shorter periods"
            )
        return (
            f"has a life of {option.life:g} years, which from {start} ends inside the period "
            f"{end}, so it must be renewed early; make it a whole number of periods"
        )

    yield from _first([o for o in investments if o.life and cut_short(o)], describe)
    if any(option.life for option in investments):
        yield from _first(
            [option for option in investments if not option.life],
            lambda _: (
                "has no life, although other investments have one, so it is never renewed and has "
                "no residual value; give it one"
            ),
        )


def _idle_figures(case: Case) -> Iterator[str]:
    yield from _first(
        [o for o in case.options if o.upgrade_from and o.upgrade_cost is None],
        lambda _: "has an upgrade_from, which has no effect without an upgrade_cost",
    )
    yield from _first(
        [o for o in case.options if o.renew_cost is not None and (o.existing or not o.life)],
        lambda _: "has a renew_cost, which has no effect: only a new option with a life ages",
    )
    yield from _first(
        [
            goal
            for options in _by_site(case.options)
            for goal in options
            if not (
                goal.buildable
                or goal.existing
                or any(o is not goal and o.upgrades_to(goal) for o in options)
            )
        ],
        lambda _: "can never run: its build_cost is blank, and no option can be upgraded to it",
    )


def _yearly(cost: float, life: float | None, rate: float) -> float:
    """Give the payment at the start of each year of a life that is worth this cost."""
    if not rate:
        return cost / life if life else 0.0
    return cost * rate / (1 + rate) / (1 - (1 + rate) ** -life if life else 1)


def _cheaper_than_renewal(case: Case) -> Iterator[str]:
    rate, years = case.settings.discount_rate, sum(period.years for period in case.periods)
    found = []
    for options in _by_site(_investments(case)):
        for aging in (option for option in options if option.life and option.life < years):
            usual = aging.build_cost if aging.buildable else aging.upgrade_cost or 0.0
            renewal = _yearly(
                usual if aging.renew_cost is None else aging.renew_cost, aging.life, rate
            )
            found += [
                (aging, goal, upgrade, renewal)
                for goal in options
                if aging is not goal
                and aging.upgrades_to(goal)
                and (upgrade := _yearly(goal.upgrade_cost or 0.0, goal.life, rate)) < renewal
            ]
    for aging, goal, upgrade, renewal in found[:1]:
        yield (
            f"options: at {quoted(goal.site)}{and_more(len(found))}, upgrading to {_label(goal)} "
            f"costs {upgrade:,.0f} a year, and renewing {_label(aging)} {renewal:,.0f}; an upgrade "
            "starts the whole site's life again, so the plan may take it only to avoid the renewal"
        )
