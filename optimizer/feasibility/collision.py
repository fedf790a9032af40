"""Shortages that only a search proves, where rules that can each be kept cannot all be.

The model itself is asked for the least that must go undelivered. Each rule is then lifted in turn.
Those that make a difference are named, with the amounts at which they would do.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from quotaflow.errors import InfeasibleError, SolverError, UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.feasibility.elastic import TOLERANCE, Elastic, Shortage
from quotaflow.optimizer.feasibility.needs import amount, hardest_needs, in_periods, names, whose
from quotaflow.optimizer.feasibility.rules import Rule, rules_of
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.network import Network
from quotaflow.words import series

_FLOWS_A_SECOND = 10_000
"""A search is not begun if its model has more flows than this for each second that is left."""
_BLAMING_S = 60
"""No more rules are lifted after this long, even without a time limit."""
_MOST_AMOUNTS = 4
_UNSETTLED = (SolverError, UnsupportedError)


def explain_collision(case: Case, monitor: Monitor) -> list[str]:
    """Say which rules collide, and by how much. The list is empty if nothing was proven in time."""
    settings, monitor = case.settings, monitor.silent()
    if not (case.groups or settings.single_source or settings.must_serve or settings.format > 2):
        return []
    network = Network(case)
    for trial in _trials(network):
        if monitor.should_stop() or _flows(network, trial) > _FLOWS_A_SECOND * monitor.seconds_left:
            break
        with suppress(*_UNSETTLED):
            search = _Search(trial, monitor)
            if search.is_proven:
                return search.narrowed().explain()
    return []


def _flows(network: Network, case: Case) -> int:
    paths = len(case.scenarios) + case.settings.cover_forecast
    return len(network.arcs) * network.periods * paths


def _trials(network: Network) -> Iterator[Case]:
    """Yield ever larger parts of a case. If one has no plan, neither has the case."""
    case = network.case
    if _flows(network, case) > _FLOWS_A_SECOND and len(case.scenarios) > 1:
        for scenario in dict.fromkeys(need.scenario for need in hardest_needs(network)):
            yield _alone(case, -1 if scenario is None else scenario)
    yield case


def _alone(case: Case, scenario: int) -> Case:
    """Give the case in which only one scenario must be served, or at -1 only the forecast."""
    lifted = "must_serve" if scenario < 0 else "cover_forecast"
    return case.with_only(case.scenarios[max(scenario, 0)]).with_settings(**{lifted: False})


class _Search:
    """A case's least shortage, and the rules that it depends on."""

    def __init__(self, case: Case, monitor: Monitor) -> None:
        self._case, self._monitor, self._started = case, monitor, monitor.seconds
        self._elastic = Elastic(case, monitor)
        self._shortage = self._elastic.shortage()
        self._edited = lru_cache(maxsize=1)(self._edit)

    @property
    def is_proven(self) -> bool:
        least, unmet = self._shortage.least, self._shortage.unmet
        if unmet is None:
            return True
        at_stake = float(((self._elastic.demand * (unmet > 0)) @ self._elastic.network.size).sum())
        return least > TOLERANCE * at_stake > 0

    def narrowed(self) -> "_Search":
        """Give the search for the demand that is shortest, if that fails alone."""
        unmet, elastic = self._shortage.unmet, self._elastic
        if unmet is not None and elastic.demand.any(axis=(1, 2, 3)).sum() > 1:
            worst = elastic.paths[np.argmax(unmet.sum(axis=(1, 2)) @ elastic.network.size)]
            with suppress(*_UNSETTLED):
                if (alone := _Search(_alone(self._case, worst), self._monitor)).is_proven:
                    return alone
        return self

    def explain(self) -> list[str]:
        """Give the proven shortage with its rules, and then the amounts that would mend it."""
        network = Network(self._case)
        ways = [
            (self._in_parts(rules, left), left)
            for rules, left in self._ways_out(rules_of(network, self._elastic))
        ]
        blamed = series([rule.words for rules, _ in ways for rule in rules])
        if (unmet := self._shortage.unmet) is not None:
            reason = f"with {blamed}, {self._worded(unmet)}" if ways else self._worded(unmet)
        elif ways:
            reason = f"whatever is delivered, no plan can keep to {blamed}"
        else:
            return []
        amounts: list[str] = []
        for rules, left in ways:
            with suppress(InfeasibleError, *_UNSETTLED):
                if words := self._amounts(network, rules, left):
                    result = "would end that" if not left else "would help"
                    amounts.append(f"so would {words}" if amounts else f"{words} {result}")
        return [reason, *amounts]

    def _edit(self, rules: tuple[Rule, ...]) -> Elastic:
        def lifted(factor: float) -> Elastic:
            case = self._case
            for rule in rules:
                case = rule.edit(case, factor) if rule.edit else case
            return Elastic(case, self._monitor)

        try:
            return lifted(math.inf) if rules else self._elastic
        except UnsupportedError:
            # Only those capacities kept the model bounded.
            return lifted(100.0)

    def _lifting(self, rules: Sequence[Rule]) -> tuple[Elastic, list[str]]:
        """Give the program of the edited case, and the families to drop from it."""
        edits = tuple(rule for rule in rules if rule.edit)
        return self._edited(edits), [rule.family for rule in rules if rule.family]

    @property
    def _is_out_of_time(self) -> bool:
        return self._monitor.should_stop() or self._monitor.seconds > self._started + _BLAMING_S

    def _left(self, rules: Sequence[Rule]) -> float:
        """Give a plan's shortage without some rules, or infinity if none was found."""
        shortage = Shortage(0.0, math.inf)
        if not self._is_out_of_time:
            with suppress(*_UNSETTLED):
                elastic, families = self._lifting(rules)
                shortage = elastic.shortage(families)
        return shortage.found

    def _ways_out(self, rules: list[Rule]) -> list[tuple[list[Rule], float]]:
        """List the sets of rules without which less is short, each with what then is.

        They are the single rules that end the shortage, or else one set that does most.
        """
        alone = [([rule], self._left([rule])) for rule in rules]
        least = self._shortage.least * (1 - 10 * TOLERANCE)
        helping = [(own, left) for own, left in alone if left < least]
        if ending := [(own, left) for own, left in helping if not left]:
            return ending
        left = self._left(rules)
        if left < least and all(left <= other for _, other in helping):
            fewest = self._fewest(rules, [], left)
            # Cut short, it may still hold rules that make no difference.
            return helping if self._is_out_of_time else [(fewest, left)]
        return helping

    def _fewest(self, rules: Sequence[Rule], others: list[Rule], left: float) -> list[Rule]:
        """Put rules back, a half at a time, for as long as no more than `left` is short."""
        if len(rules) == 1:
            return list(rules)
        one, other = list(rules[: len(rules) // 2]), list(rules[len(rules) // 2 :])
        for half in (one, other):
            if self._left([*others, *half]) <= left * (1 + 10 * TOLERANCE):
                return self._fewest(half, others, left)
        one = self._fewest(one, [*others, *other], left)
        return [*one, *self._fewest(other, [*others, *one], left)]

    def _in_parts(self, rules: list[Rule], left: float) -> list[Rule]:
        """Narrow the rules that many rows make to the rows that matter."""
        for whole in [rule for rule in rules if rule.parts]:
            rules = [rule for rule in rules if rule is not whole]
            rules += self._fewest(whole.parts, rules, left)
        return rules

    def _amounts(self, network: Network, rules: list[Rule], left: float) -> str:
        """Word how far a plan with no more than `left` short passes the rules that are amounts."""
        if self._monitor.should_stop() or not any(rule.measure for rule in rules):
            return ""
        elastic, families = self._lifting(rules)
        limits = [rule.measure(network, elastic) for rule in rules if rule.measure]
        values = elastic.within(families, left, [(each.sums, each.most) for each in limits])
        by_rule = [each.passed(self._case, values) for each in limits]
        passed = [words for turn in zip_longest(*by_rule) for words in turn if words]
        if len(passed) > _MOST_AMOUNTS + 1:
            passed[_MOST_AMOUNTS:] = [f"{len(passed) - _MOST_AMOUNTS} more such changes"]
        others = [rule.words for rule in rules if not rule.measure]
        return series(passed) + (f", without {series(others)}," if passed and others else "")

    def _worded(self, unmet: Floats) -> str:
        """Say what goes short, and to whom in one plan that carries the most."""
        case, elastic, least = self._case, self._elastic, self._shortage.least
        is_short = unmet > 0
        paths = dict.fromkeys(elastic.paths[is_short.any(axis=(1, 2, 3))].tolist())
        where = f" in {names([whose(case, scenario) for scenario in paths])}"
        needed = set(elastic.paths[elastic.demand.any(axis=(1, 2, 3))].tolist())
        if len(needed) > 1:
            served = "the forecast and every scenario" if -1 in needed else "every scenario"
            where = f" if one plan serves {served} (short{where})"
        if least < self._shortage.found * (1 - 10 * TOLERANCE):
            return f"at least {amount(least)} units cannot be carried{where}"
        short = [
            f"{amount(units)} {'unit' if amount(units) == '1' else 'units'}"
            + (f" of {product.name}" if product.name else "")
            for product, units in zip(case.products, unmet.sum(axis=(0, 1, 2)), strict=True)
            if units
        ]
        periods = np.flatnonzero(is_short.any(axis=(0, 2, 3))).tolist()
        where += in_periods(case, periods)
        if (years := elastic.network.years[periods].sum()) > 1:
            where += f" ({years:g} years in all)"
        customers = [case.customers[c].name for c in np.flatnonzero(is_short.any(axis=(0, 1, 3)))]
        return f"{series(short)} cannot be carried{where}, such as to {names(customers)}"
