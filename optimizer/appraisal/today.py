"""Today's network: its sites, and the shares in which each place is supplied."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.lanes import listed_rows, with_lanes
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.model.extension import Model
from quotaflow.tables.findings import and_more, listed, quoted

_Way = tuple[str, str]
"""A source and a mode. A blank mode is any."""


class Today:
    """A case's actual flows, as limits on its plans.

    `case` has only today's sites, and is free to route. `as_routed` has only today's lanes too, and
    `keep_shares` holds it to today's split wherever a place has several. `warnings` says what had
    to be assumed.
    """

    def __init__(self, case: Case) -> None:
        self.warnings: list[str] = []
        self._flows = [flow for flow in case.actual_flows if flow.units > 0]
        if not self._flows:
            raise InputError(
                "the case has no actual flows; give the table actual_flows, or name the column "
                "site under [tables.orders]"
            )
        self.sells = bool(terms.sale_prices(case).any())
        self._customers = terms.positions(each.name for each in case.customers)
        self._products = terms.positions(each.name for each in case.products)
        self._forecast = arrays.forecast(case)[0]
        self._received = self._by_target(case)
        self.case = self._allowing_flows(self._with_sites(case))
        self.as_routed = replace(self.case, lanes=self.case.lanes.take(self._is_in_use()))
        self.warnings += self._mismatches()

    def keep_shares(self, model: Model, may_go_short: bool = False) -> None:
        """Add the rows that split each place's supply as today, in each scenario and period."""
        case, offered = model.case, self._offered(model.case)
        demands = [*arrays.demands(case), arrays.forecast(case)]
        stages = [*model.scenarios, *[model] * case.settings.cover_forecast]
        for (target, product), units in self._received.items():
            ways = sorted({self._stated(way, units) for way in offered[target]})
            is_sale = self.sells and target in self._customers
            for stage, demand in zip(stages, demands, strict=False) if ways[1:] or is_sale else ():
                for at, period in enumerate(case.periods):
                    flows = {way: _flow(stage, way, target, product, period.name) for way in ways}
                    total = sum(flows.values())
                    for way in ways[1:]:
                        share = units.get(way, 0.0) / sum(units.values())
                        stage.add_constraint(flows[way] == share * total)
                    if is_sale and stage is not model:
                        usual = self._wanted(self._forecast, target, product)
                        share = min(sum(units.values()) / usual, 1.0) if usual else 0.0
                        sold = share * self._wanted(demand[at], target, product)
                        stage.add_constraint(total <= sold if may_go_short else total == sold)

    @property
    def needs_shares(self) -> bool:
        """Whether the lanes of `as_routed` leave any choice that today's flows settle."""
        offered = self._offered(self.as_routed)
        return self.sells or any(
            len({self._stated(way, units) for way in offered[target]}) > 1
            for (target, _), units in self._received.items()
        )

    def _by_target(self, case: Case) -> dict[tuple[str, str], dict[_Way, float]]:
        """Gather what each place receives of each product, or of all if a row names none."""
        self._sizes = arrays.sizes(case)
        mixed = {flow.target for flow in self._flows if not flow.product}
        any_mode = {(flow.source, flow.target) for flow in self._flows if not flow.mode}
        received: dict[tuple[str, str], dict[_Way, float]] = defaultdict(lambda: defaultdict(float))
        for flow in self._flows:
            product = "" if flow.target in mixed else flow.product
            size = self._sizes[self._products[flow.product]] if product != flow.product else 1.0
            mode = "" if (flow.source, flow.target) in any_mode else flow.mode
            received[flow.target, product][flow.source, mode] += flow.units * float(size)
        return dict(received)

    def _with_sites(self, case: Case) -> Case:
        """Run what ships today or is marked as running, and close the rest."""
        marked = {o.site for o in case.options if o.existing}
        running = marked | {site.name for site in case.sites if site.status == "open"}
        running |= {flow.source for flow in self._flows}
        running |= {flow.target for flow in self._flows if flow.target not in self._customers}
        known = {site.kind for site in case.sites if site.name in running} | {"center"}
        unknown = Counter(site.kind for site in case.sites if site.kind not in known)
        if free := sorted(kind for kind, count in unknown.items() if count > 1):
            self.warnings.append(
                f"No {' or '.join(free)} is marked as existing or has actual flows, so today is "
                "taken to have the best of them."
            )
        sites = tuple(
            replace(site, status="open" if site.name in running else "closed")
            if site.kind in known
            else site
            for site in case.sites
        )
        lasting = {o.site for o in case.options if o.existing and not o.last_period}
        options = tuple(o for o in case.options if o.existing or o.site not in lasting)
        counts = Counter(o.site for o in options if o.site in running and o.site not in marked)
        if several := [site for site, count in counts.items() if count > 1]:
            self.warnings.append(
                f"No option is marked as existing at {listed(several, 4)}, so today is taken to "
                "have the best one."
            )
        return replace(case, sites=sites, options=options, groups=())

    def _allowing_flows(self, case: Case) -> Case:
        """Lift the rules of service that today's flows break."""
        sources = defaultdict(set)
        for flow in self._flows:
            sources[flow.target].add(flow.source)
        split = [name for name in self._customers if len(sources[name]) > 1]
        if case.settings.single_source and split:
            case = case.with_settings(single_source=False)
            self.warnings.append(
                f"Today {quoted(split[0])}{and_more(len(split))} has several sources, so only "
                "the plan is held to service.single_source."
            )
        if not (missing := self._without_lanes(case)):
            return case
        wide = case.with_settings(max_km=None, direct=True, transfers=True)
        pairs = {(flow.source, flow.target) for flow in missing}
        lanes = with_lanes(wide, listed_rows(case)).lanes
        own = {(lane.source, lane.target, lane.mode) for lane in case.lanes}
        extra = [
            lane
            for lane in lanes
            if (lane.source, lane.target) in pairs
            and (lane.source, lane.target, lane.mode) not in own
        ]
        case = replace(case.with_settings(max_km=None), lanes=case.lanes + extra)
        for flow in self._without_lanes(case)[:1]:
            by = f" by {quoted(flow.mode)}" * bool(flow.mode)
            raise InputError(
                f"the case has no lane for today's flow from {quoted(flow.source)} to "
                f"{quoted(flow.target)}{by}; add one"
            )
        self.warnings.append(
            f"Today's flow from {quoted(missing[0].source)} to {quoted(missing[0].target)}"
            f"{and_more(len(missing))} takes a lane that the case's settings forbid to the plan."
        )
        return case

    def _without_lanes(self, case: Case) -> list[Any]:
        offered = self._offered(case)
        return [
            flow
            for flow in self._flows
            if not any(s == flow.source and flow.mode in ("", m) for s, m in offered[flow.target])
        ]

    def _is_in_use(self) -> list[bool]:
        """Keep today's lanes, and all into a place whose supply of some product is not given."""
        ways: dict[str, set[_Way]] = defaultdict(set)
        products = defaultdict(set)
        for (target, product), units in self._received.items():
            ways[target] |= set(units)
            products[target].add(product)

        def is_whole(target: str) -> bool:
            at = self._customers.get(target)
            wanted = (p for p, i in self._products.items() if at is None or self._forecast[at, i])
            return "" in products[target] or products[target].issuperset(wanted)

        whole = set(filter(is_whole, ways))
        if self.sells and not self._customers.keys().isdisjoint(ways):
            whole |= self._customers.keys() - ways.keys()
        return [
            target not in whole or not ways[target].isdisjoint([(source, mode), (source, "")])
            for source, target, mode in self._ends(self.case)
        ]

    def _mismatches(self) -> Iterator[str]:
        stated = [key for key in self._received if key[0] in self._customers]
        odd = [
            key
            for key in stated
            if not np.isclose(
                sum(self._received[key].values()), self._wanted(self._forecast, *key), rtol=0.02
            )
        ]
        if odd and not self.sells:
            yield (
                f"The actual flows to {quoted(odd[0][0])}{and_more(len(odd))} are "
                f"{sum(self._received[odd[0]].values()):,.6g}, and the forecast is "
                f"{self._wanted(self._forecast, *odd[0]):,.6g}. They are scaled to the demand, so "
                "that today and the plan serve the same."
            )
        served = {target for target, _ in stated}
        wanting = [name for name, at in self._customers.items() if self._forecast[at].any()]
        if (rest := [name for name in wanting if name not in served]) and not (
            self.sells and served
        ):
            yield (
                f"{quoted(rest[0])}{and_more(len(rest))} has no actual flows, and is taken to be "
                "served today in the best way."
            )

    def _wanted(self, demand: np.ndarray, customer: str, product: str) -> float:
        own = demand[self._customers[customer]]
        return float(own[self._products[product]] if product else own @ self._sizes)

    def _offered(self, case: Case) -> dict[str, set[_Way]]:
        offered = defaultdict(set)
        for source, target, mode in self._ends(case):
            offered[target].add((source, mode))
        return offered

    @staticmethod
    def _ends(case: Case) -> Iterator[tuple[str, str, str]]:
        parts = (case.lanes.sources, case.lanes.targets, case.lanes.modes)
        return zip(*(part.tolist() for part in parts), strict=True)

    @staticmethod
    def _stated(way: _Way, units: dict[_Way, float]) -> _Way:
        """Give a lane's way as today's flows name it, which may be without its mode."""
        names_modes = any(source == way[0] and mode for source, mode in units)
        return way if names_modes else (way[0], "")


def _flow(stage: Any, way: _Way, target: str, product: str, period: str) -> Any:
    """Give a way's flow, which is 0 if it cannot carry the product."""
    try:
        return stage.flow(
            way[0], target, product=product or None, mode=way[1] or None, period=period
        )
    except InputError:
        return 0.0
