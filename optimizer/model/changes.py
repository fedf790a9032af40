"""How a site gets from one period's option to the next: what may change, and what that costs.

A move is from a group of options that are alike in what they can become, or from idleness. The
moves are shares that are whole wherever `build` is, and they follow the site like a flow.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block, auxiliary, unless_trivial

_IDLE = -1


class Changes:
    """The changes along one path. Lists are by period, and hold expressions by option or site."""

    def __init__(self, network: Network) -> None:
        case = network.case
        self._network, self._costs = network, arrays.change_costs(case)
        self._is_final = arrays.changes_are_final(case)
        self._life = arrays.lives(case)
        self._ages = np.isfinite(self._life) & (network.existing == 0)
        self._starts = np.append(0, np.cumsum(network.years))
        self._existed = network.by_site(network.existing).tolist()
        self._opened: list[dict[int, Any]] = []
        self._built: list[dict[int, Any]] = []
        self._upgraded: list[dict[int, Any]] = []
        self._renewed: list[dict[int, Any]] = []

    def add(self, block: Block, before: Block | None) -> None:
        """Add a period's changes. What they cost once, undiscounted, is `block.change_cost`."""
        network, costs, period = self._network, self._costs, block.index()
        close_cost = [site.close_cost for site in network.case.sites]
        block.change_cost = pyo.Expression(expr=0.0)
        are_free = not (costs.build.any() or costs.upgrade.any() or any(close_cost))
        if are_free and network.case.settings.format < 3:
            return
        ran = network.existing.tolist() if before is None else before.build
        closed = self._move(block, ran)
        self._renew(block)
        paid = pyo.quicksum(
            float(cost[period, option]) * share
            for cost, shares in (
                (costs.build, self._built),
                (costs.upgrade, self._upgraded),
                (costs.renew, self._renewed),
            )
            for option, share in shares[period].items()
        )
        if (budget := network.case.periods[period].budget) < np.inf:
            block.within_budget = pyo.Constraint(expr=unless_trivial(paid <= budget))
        block.change_cost.expr = paid + pyo.quicksum(close_cost[s] * x for s, x in closed.items())
        if period == network.periods - 1:
            if self._is_final:
                self._never_return(block)
            block.change_cost.expr -= self._credit(block) / float(network.discount[period])

    def _groups(self, site: int, period: int) -> list[list[int]]:
        """Group the options that may have run before, where it does not matter which one did."""
        network, options = self._network, self._network.options_at[site]
        could = network.may_run[period - 1] if period else network.existing > 0
        ran = [option for option in options if could[option]]
        picky = any(network.case.options[option].upgrade_from for option in options)
        if picky or np.isfinite(self._life[options]).any():
            return [[option] for option in ran]
        return [ran] if ran else []

    def _move(self, block: Block, ran: Any) -> dict[int, Any]:
        """An option that runs was kept or moved to, and one that ran was kept, left or closed."""
        network, period = self._network, block.index()
        options, may_run = network.case.options, network.may_run[period]
        groups = [(s, g) for s in range(len(self._existed)) for g in self._groups(s, period)]
        moves: dict[tuple[int, int], bool] = {}
        for source, (site, group) in [*enumerate(groups), *self._idle_sites()]:
            for to in network.options_at[site]:
                if may_run[to] and group != [to] and not (self._is_final and options[to].existing):
                    is_upgrade = bool(group) and arrays.upgrades(network.case, group[0], to)
                    if is_upgrade or options[to].buildable:
                        moves[source, to] = is_upgrade
        shares = {"within": pyo.UnitInterval}
        block.kept = auxiliary([o for _, group in groups for o in group if may_run[o]], **shares)
        # A solver finds a budget's cover cuts only if it knows that the moves are whole.
        has_budget = network.case.periods[period].budget < np.inf
        block.moved = auxiliary(list(moves), within=pyo.Binary if has_budget else pyo.UnitInterval)
        block.closed = auxiliary(range(len(groups)), **shares)

        opened, built, upgraded, left, closed = (defaultdict[int, Any](int) for _ in range(5))
        for (source, to), is_upgrade in moves.items():
            (upgraded if is_upgrade else built)[to] += block.moved[source, to]
            origin = (opened, int(network.option_site[to])) if source == _IDLE else (left, source)
            origin[0][origin[1]] += block.moved[source, to]
        for listed, now in zip(
            (self._opened, self._built, self._upgraded), (opened, built, upgraded), strict=True
        ):
            listed.append(dict(now))

        kept = defaultdict(int, block.kept.items())
        rows = block.follows_on = pyo.ConstraintList()
        for option in np.flatnonzero(may_run).tolist():
            rows.add(block.build[option] == kept[option] + built[option] + upgraded[option])
        for source, (site, group) in enumerate(groups):
            gone = left[source] + block.closed[source]
            rows.add(pyo.quicksum(ran[option] - kept[option] for option in group) == gone)
            closed[site] += block.closed[source]
            for option in (o for o in group if len(group) > 1 and may_run[o]):
                rows.add(kept[option] <= ran[option])
        for site, share in opened.items():
            rows.add(share + pyo.quicksum(ran[o] for o in network.options_at[site]) <= 1)
        return closed

    def _idle_sites(self) -> list[tuple[int, tuple[int, list[int]]]]:
        may_open = (s for s, did in enumerate(self._existed) if not (did and self._is_final))
        return [(_IDLE, (site, [])) for site in may_open]

    def _renew(self, block: Block) -> None:
        """An option that ages runs only within a life of being built, upgraded to or renewed."""
        network, period, starts = self._network, block.index(), self._starts
        first = starts[np.argmax(network.may_run, axis=0)]
        outlived = self._ages & (starts[-1] - first > self._life)
        block.renewed = auxiliary([o for o in block.kept if outlived[o]], within=pyo.Binary)
        self._renewed.append(dict(block.renewed.items()))
        rows = block.within_life = pyo.ConstraintList()
        for option, renewed in block.renewed.items():
            rows.add(renewed <= block.kept[option])
            if starts[period + 1] - first[option] > self._life[option]:
                since = np.searchsorted(starts, starts[period + 1] - self._life[option])
                lives = (self._built, self._upgraded, self._renewed)
                young = [s.get(option, 0) for each in lives for s in each[min(since, period) :]]
                rows.add(block.build[option] <= pyo.quicksum(young))

    def _ever(self, site: int, until: int | None = None) -> Any:
        """1 if a site has run by a period, given that it cannot open twice."""
        return self._existed[site] + pyo.quicksum(s.get(site, 0) for s in self._opened[:until])

    def _never_return(self, block: Block) -> None:
        """A site opens at most once, and so does each of its options."""
        rows = block.final = pyo.ConstraintList()
        for site, options in enumerate(self._network.options_at):
            _add(rows, self._ever(site) <= 1)
            for option in options if len(options) > 1 else ():
                starts = [s[option] for s in (*self._built, *self._upgraded) if option in s]
                if len(starts) > 1:
                    rows.add(pyo.quicksum(starts) <= self._ever(site))

    def _credit(self, block: Block) -> Any:
        """Return the discounted residual value of what is still in use in the last period."""
        network, costs = self._network, self._costs
        worth = arrays.unused_shares(network.case) * network.discount[:, None]
        kinds = [
            (self._built, costs.build * worth),
            (self._upgraded, costs.upgrade * worth),
            (self._renewed, costs.renew * worth),
        ]
        claims = {
            (kind, period, option): (share, float(value[period, option]))
            for kind, (shares, value) in enumerate(kinds)
            for period, by_option in enumerate(shares)
            for option, share in by_option.items()
            if value[period, option] > 0
        }
        credited = block.credited = auxiliary(list(claims), within=pyo.UnitInterval)
        rows = block.still_in_use = pyo.ConstraintList()
        builds, others = defaultdict(list), defaultdict(list)
        for claim, (share, _) in claims.items():
            rows.add(credited[claim] <= share)
            kind, period, option = claim
            if kind:
                others[option].append(credited[claim])
            else:
                builds[int(network.option_site[option])].append((period, option, credited[claim]))
        for option, shares in others.items():
            rows.add(pyo.quicksum(shares) <= block.build[option])
        for site, made in builds.items():
            options, capacity = network.options_at[site], network.capacity
            for least in {capacity[option] for _, option, _ in made}:
                large = pyo.quicksum(block.build[o] for o in options if capacity[o] >= least)
                rows.add(pyo.quicksum(x for _, o, x in made if capacity[o] >= least) <= large)
            for later, built in enumerate(
                self._built if len(options) > 1 or not self._is_final else ()
            ):
                earlier = [share for period, _, share in made if period < later]
                if earlier and (anew := [built[o] for o in options if o in built]):
                    most = self._ever(site, later + 1) if self._is_final else 1
                    rows.add(pyo.quicksum([*earlier, *anew]) <= most)
        return pyo.quicksum(value * credited[claim] for claim, (_, value) in claims.items())


def _add(rows: Any, relation: Any) -> None:
    if relation is not True:
        rows.add(relation)
