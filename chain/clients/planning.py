"""Forecasts, scenarios, actual demand, designs and plans.

Posting the same again does nothing, and a posting that was cut short goes on where it stopped.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from itertools import groupby
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.descriptions.planning import COUNT_BYTES, by_point
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.postings import joined, postings, whole
from quotaflow.chain.session import Progress, Session
from quotaflow.chain.units import DEMAND, FLOW, SCENARIO_PRICE, SHARE, TONNES
from quotaflow.chain.values import (
    EVERY_PERIOD,
    Choice,
    Commitment,
    Demand,
    Event,
    Flow,
    Forecast,
    Instalment,
    Point,
    Role,
)

FigureKey = tuple[str, str, str]
"""A figure's kind, and two names whose meaning depends on that."""

_FORECAST, _DESIGN, _DEMAND, _PLAN, _FEED_FIGURES, _PLANNER_FIGURES = range(6)
"""The contract's topics."""
_POINTS_PER_PIECE, _OUTAGES_PER_PIECE = 256, 16
"""A scenario goes in pieces of a fixed size, of which a page takes as many as fit."""


@dataclass(frozen=True)
class _Part:
    """The items of a posting that go to one function, for one period.

    Its items are a heading, so that no part is empty, and then the rows of each list in turn.
    `arguments` is given a page's share of each list, and the place of that in the first list.
    """

    function: str
    period: int
    lists: tuple[Sequence[Any], ...]
    arguments: Callable[..., tuple[Any, ...]]
    headings: int = 1

    @property
    def size(self) -> int:
        return self.headings + sum(map(len, self.lists))

    def between(self, start: int, end: int) -> tuple[Any, ...]:
        """Return the call's arguments, after the period, for some of the items."""
        shares, before = [], self.headings
        for rows in self.lists:
            shares.append(rows[max(start - before, 0) : max(end - before, 0)])
            before += len(rows)
        first = min(max(start - self.headings, 0), len(self.lists[0]))
        return self.arguments(first, *shares)


class Planning:
    """The client for the demand feed and the planner."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def post_forecast(
        self, forecast: Forecast | Mapping[int, Forecast], progress: Progress | None = None
    ) -> None:
        """As the demand feed, post a forecast and its scenarios, in place of any earlier ones.

        Give one for every period, or each period's by its number. Those list the same customers
        and products, and the scenarios in one place are one path.
        """
        by_period = {EVERY_PERIOD: forecast} if isinstance(forecast, Forecast) else forecast
        parts, count = [], 0
        for period, own in by_period.items():
            points = [(point, "") if isinstance(point, str) else point for point in own.demand]
            rows = [
                (*p, DEMAND.to_chain(q)) for p, q in zip(points, own.demand.values(), strict=True)
            ]
            pieces = [piece for scenario in own.scenarios for piece in _pieces(scenario)]
            parts.append(_Part("postForecast", period, (rows,), _forecast_arguments))
            parts.append(_Part("postScenarios", period, (pieces,), lambda _, page: (page,), 0))
            count = len(own.scenarios)
        return self._post_parts(Role.FEED, (_FORECAST, 0, 0), parts, progress, count)

    def forecasts(self) -> dict[int, Forecast]:
        """Return the latest forecast by period, once all its scenarios are there."""
        events = self._session.events().find(["ForecastPosted"])
        starts = [e for e in events if e.data.get("page", {"start": 0})["start"] == 0]
        if not starts:
            return {}
        start = starts[-1]
        found = self._session.index.find(
            ["ForecastPosted", "ScenarioPosted"], after_block=start.block - 1
        )
        pages = [e for e in found if (e.block, e.log) >= (start.block, start.log)]
        if page := pages[-1].data.get("page"):
            is_whole = page["end"] == page["total"]
        else:
            is_whole = len(pages) - 1 == start.data["scenarios"]
        return {p: _forecast(own) for p, own in _by_period(pages).items()} if is_whole else {}

    def forecast(self) -> Forecast | None:
        """Return the latest forecast, for the first period that it covers."""
        return next(iter(self.forecasts().values()), None)

    def points(self) -> list[Point]:
        """List the customers, or customers and products, that posted demand has to follow."""
        listed = self._session.directory().points
        return [(customer, product) if product else customer for customer, product in listed]

    def post_demand(self, period: int, step: int, steps: int, actual: Demand) -> None:
        """As the demand feed, post an instalment of the open period's demand, or revise one."""
        head, demand, outages = encode_demand(actual)

        def arguments(first: int, *rows: Sequence[Any]) -> tuple[Any, ...]:
            return step, steps, (*head, first, *rows)

        part = _Part("postDemand", period, (demand, outages), arguments)
        self._post_parts(Role.FEED, (_DEMAND, period, step), [part])

    def instalments(self, period: int) -> list[Instalment]:
        """Return a period's demand so far, with the latest revision of each step."""
        points = self.points()
        return [
            Instalment(step, event.data["steps"], demand_in(event, points), event.id)
            for step, event in self.by_step("DemandPosted", period).items()
        ]

    def commit_design(self, commitment: Commitment | Mapping[int, Commitment]) -> None:
        """As the planner, commit to a design and its baseline, or to each period's by its number.

        Periods that are left out keep what they have.
        """
        is_single = isinstance(commitment, Commitment)
        by_period: Any = {EVERY_PERIOD: commitment} if is_single else commitment
        parts = []
        for period, own in by_period.items():
            digest = units.hash_to_chain(own.case_hash)
            choices = [astuple(choice) for choice in own.design]
            lists = (choices, encode_flows(own.baseline), list(own.sources.items()))
            parts.append(_Part("commitDesign", period, lists, partial(_headed, digest)))
        return self._post_parts(Role.PLANNER, (_DESIGN, 0, 0), parts)

    def schedules(self) -> list[dict[int, Commitment]]:
        """Return all that has been committed, in order, each time by period."""
        events = self._session.events().find(["DesignCommitted"])
        return [
            {period: _commitment(joined(own)) for period, own in _by_period(pages).items()}
            for pages in postings(events)
        ]

    def design(self, period: int | None = None) -> Commitment | None:
        """Return the latest commitment for a period, by default the open one."""
        period = period or self._session.directory().period
        for schedule in reversed(self.schedules()):
            if found := schedule.get(period) or schedule.get(EVERY_PERIOD):
                return found
        return None

    def post_plan(
        self,
        period: int,
        step: int,
        flows: Iterable[Flow],
        cause: str = "",
        keep_t: Mapping[str, float] | None = None,
    ) -> None:
        """As the planner, post a step's flows, and the id of the event that led to them.

        `keep_t` gives the credits that sites are to hold when the period closes.
        """
        rows = encode_flows(flows)
        keep = [(site, TONNES.to_chain(tonnes)) for site, tonnes in (keep_t or {}).items()]
        with self._session.writing():
            if posted := self.by_step("PlanPosted", period).get(step):
                kept = [(site, TONNES.to_chain(t)) for site, t in kept_in(posted).items()]
                if (flows_in(posted), kept) == (decode_flows(rows), keep):
                    return
            part = _Part("postPlan", period, (rows, keep), lambda _, *page: (step, *page, cause))
            self._post_parts(Role.PLANNER, (_PLAN, period, step), [part])

    def plan(self, period: int, step: int) -> tuple[Flow, ...] | None:
        """Return the latest plan for a step."""
        posted = self.by_step("PlanPosted", period).get(step)
        return flows_in(posted) if posted else None

    def keep_t(self, period: int) -> Mapping[str, float]:
        """Return the credits that a period's latest plan has sites hold when it closes."""
        plans = self.by_step("PlanPosted", period)
        return kept_in(plans[max(plans)]) if plans else {}

    def post_figures(
        self, party: Role, period: int, step: int, figures: Mapping[FigureKey, float]
    ) -> None:
        """As the feed or the planner, post other figures, in place of its last for this step.

        Period 0 is every period, and step 0 the whole period.
        """
        self._session.require(Feature.VALUE_CHAINS, "posting other figures")
        rows = [(*key, units.FIGURE.to_chain(value)) for key, value in figures.items()]
        by_planner = party is Role.PLANNER
        part = _Part("postFigures", period, (rows,), lambda _, page: (step, by_planner, page))
        topic = _PLANNER_FIGURES if by_planner else _FEED_FIGURES
        self._post_parts(party, (topic, period, step), [part])

    def figures(self, party: Role, period: int, step: int) -> dict[FigureKey, float]:
        """Return the other figures that a party last posted for a step."""
        found = whole(self._session.events().find(["FiguresPosted"], period=period or None))
        place = (party.value, period or None, step)
        own = [e for e in found if (e.data["party"], e.period, e.data["step"]) == place]
        return figures_in(own[-1]) if own else {}

    def by_step(self, name: str, period: int) -> dict[int, Event]:
        """Return the latest whole `DemandPosted` or `PlanPosted` of each step of a period."""
        events = whole(self._session.events().find([name], period=period))
        return {event.data["step"]: event for event in events}

    def _post_parts(
        self,
        role: Role,
        topic: tuple[int, int, int],
        parts: Sequence[_Part],
        progress: Progress | None = None,
        count: int = 0,
    ) -> None:
        """Send the pages that the contract lacks. `progress` counts up to `count`."""
        session, total = self._session, sum(part.size for part in parts)
        contents = [(part.period, part.between(0, part.size)) for part in parts]
        digest = session.generation.digest(contents)[:-COUNT_BYTES] + count.to_bytes(COUNT_BYTES)

        def page(part: _Part, offset: int, start: int, items: Sequence[int]) -> Call:
            end = start + len(items)
            place = (digest, offset + start, offset + end, total)
            arguments = (place, part.period, *part.between(start, end))
            return session.call(session.key(role), "planning", part.function, *arguments)

        done = offset = 0

        def advance(items: int) -> None:
            nonlocal done
            before, done = done, done + items
            if progress:
                progress(count * done // total - count * before // total)

        with session.writing():
            latest, posted, _ = session.view("planning", "postingOf", *topic)
            advance(posted if latest == digest else 0)
            for part in parts:
                if (skip := done - offset) < part.size:
                    write = Paged(range(part.size), partial(page, part, offset))
                    session.send_in_order(write.part(skip), advance)
                offset += part.size


def encode_flows(flows: Iterable[Flow]) -> list[tuple[str, str, str, str, int]]:
    """Return flows as the contract takes them."""
    return [(f.source, f.target, f.mode, f.product, FLOW.to_chain(f.quantity)) for f in flows]


def decode_flows(rows: Iterable[tuple[Any, ...]]) -> tuple[Flow, ...]:
    """Return the flows that the contract would give back for these rows."""
    return tuple(Flow(a, b, FLOW.from_chain(units), *route) for a, b, *route, units in rows)


def flows_in(plan: Event) -> tuple[Flow, ...]:
    """Return the flows of a `PlanPosted` event."""
    return tuple(Flow(**flow) for flow in plan.data["flows"])


def figures_in(posted: Event) -> dict[FigureKey, float]:
    """Return the figures of a whole `FiguresPosted` event."""
    return {(r["kind"], r["subject"], r["name"]): r["value"] for r in posted.data["figures"]}


def kept_in(plan: Event) -> Mapping[str, float]:
    """Return the credits that a `PlanPosted` event has sites hold when the period closes."""
    return dict(plan.data.get("keep_t", {}))


def _headed(digest: bytes, _: int, *lists: Sequence[Any]) -> tuple[Any, ...]:
    return digest, *lists


def _forecast_arguments(_: int, rows: Sequence[tuple[str, str, int]]) -> tuple[Any, ...]:
    customers, products, demand = ([row[column] for row in rows] for column in range(3))
    return customers, products if any(products) else [], demand


def encode_demand(
    scenario: Demand,
) -> tuple[tuple[str, int, int], list[int], list[tuple[str, int]]]:
    """Return a scenario's name, probability and price, then its demand, and its outages."""
    own = scenario.price_per_t
    price = units.NO_PRICE if own is None else SCENARIO_PRICE.to_chain(own)
    return (
        (scenario.name, SHARE.to_chain(scenario.probability), price),
        [DEMAND.to_chain(quantity) for quantity in scenario.demand],
        [(site, SHARE.to_chain(share)) for site, share in scenario.available.items()],
    )


def _pieces(scenario: Demand) -> list[tuple[Any, ...]]:
    head, demand, outages = encode_demand(scenario)
    first = (*head, 0, demand[:_POINTS_PER_PIECE], outages[:_OUTAGES_PER_PIECE])
    return [
        first,
        *(
            (*head, start, demand[start : start + _POINTS_PER_PIECE], [])
            for start in range(_POINTS_PER_PIECE, len(demand), _POINTS_PER_PIECE)
        ),
        *(
            (*head, len(demand), [], outages[start : start + _OUTAGES_PER_PIECE])
            for start in range(_OUTAGES_PER_PIECE, len(outages), _OUTAGES_PER_PIECE)
        ),
    ]


def _by_period(pages: Iterable[Event]) -> dict[int, list[Event]]:
    found = defaultdict(list)
    for page in pages:
        found[page.period or EVERY_PERIOD].append(page)
    return found


def _forecast(pages: Sequence[Event]) -> Forecast:
    own = [page for page in pages if page.name == "ForecastPosted"]
    data = joined(own).data if own else {"demand": {}}
    demand = by_point(data["demand"])
    if "points" in data:
        demand = {(who, what): demand.get((who, what), 0.0) for who, what in data["points"]}
    pieces = [page for page in pages if page.name == "ScenarioPosted"]
    scenarios: list[list[Event]] = []
    for _, named in groupby(pieces, key=lambda piece: piece.data["scenario"]):
        for index, piece in enumerate(named):
            if not (index and piece.data.get("first_point")):
                scenarios.append([])
            scenarios[-1].append(piece)
    return Forecast(demand, tuple(demand_in(joined(each), demand) for each in scenarios))


def demand_in(event: Event, points: Iterable[Any] | None = None) -> Demand:
    """Return the scenario or instalment in an event, in the order of `points` if given."""
    data, given = event.data, by_point(event.data["demand"])
    demand = tuple(given.get(point, 0.0) for point in (given if points is None else points))
    return Demand(
        data["scenario"], demand, data["probability"], data["price_per_t"], data["available"]
    )


def _commitment(event: Event) -> Commitment:
    return Commitment(
        event.data["case_hash"],
        tuple(Choice(**choice) for choice in event.data["design"]),
        tuple(Flow(**flow) for flow in event.data["baseline"]),
        event.data.get("sources", {}),
    )
