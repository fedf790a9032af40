"""Forecasts, scenarios, actual demand, designs and plans. Posting the same again does nothing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Progress, Session
from quotaflow.chain.units import DEMAND, FLOW, SCENARIO_PRICE, SHARE
from quotaflow.chain.values import (
    Choice,
    Commitment,
    Demand,
    Flow,
    Forecast,
    Instalment,
    Role,
)


class Planning:
    """The client for the demand feed and the planner."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def post_forecast(self, forecast: Forecast, progress: Progress | None = None) -> None:
        """As the demand feed, post a forecast and its scenarios, in place of any earlier ones."""
        session = self._session
        demand = {name: DEMAND.rounded(quantity) for name, quantity in forecast.demand.items()}
        rows = [_encode(scenario) for scenario in forecast.scenarios]
        with session.writing():
            there, announced = self._posted()
            done = len(there.scenarios)
            if (
                list(there.demand.items()) != list(demand.items())
                or announced != len(rows)
                or list(there.scenarios) != [_rounded(s) for s in forecast.scenarios[:done]]
            ):
                quantities = [DEMAND.to_chain(quantity) for quantity in demand.values()]
                self._post(Role.FEED, "postForecast", list(demand), quantities, len(rows))
                done = 0
            if progress:
                progress(done)

            def posting(start: int, page: Sequence[Any]) -> Call:
                key = session.key(Role.FEED)
                return session.call(key, "planning", "postScenarios", start, page)

            session.send_in_order(Paged(rows, posting).part(done), progress)

    def forecast(self) -> Forecast | None:
        """The latest forecast, once all its scenarios are there."""
        there, announced = self._posted()
        return there if len(there.scenarios) == announced else None

    def post_demand(self, period: int, step: int, steps: int, actual: Demand) -> None:
        """As the demand feed, post an instalment of the open period's demand, or revise one."""
        with self._session.writing():
            posted = [(i.step, i.steps, i.actual) for i in self.instalments(period)]
            if (step, steps, _rounded(actual)) not in posted:
                self._post(Role.FEED, "postDemand", period, step, steps, _encode(actual))

    def instalments(self, period: int) -> list[Instalment]:
        """A period's demand so far, with the latest revision of each step."""
        events = self._session.events().find(["DemandPosted"], period=period)
        latest = {event.data["step"]: event for event in events}
        return [
            Instalment(step, event.data["steps"], _demand(event.data), event.id)
            for step, event in latest.items()
        ]

    def commit_design(self, commitment: Commitment) -> None:
        """As the planner, commit to a design and its baseline."""
        with self._session.writing():
            if self.design() != replace(commitment, baseline=_rounded_flows(commitment.baseline)):
                case_hash = units.hash_to_chain(commitment.case_hash)
                design = [astuple(choice) for choice in commitment.design]
                baseline = _encode_flows(commitment.baseline)
                self._post(Role.PLANNER, "commitDesign", case_hash, design, baseline)

    def design(self) -> Commitment | None:
        event = self._session.events().latest("DesignCommitted")
        if event is None:
            return None
        return Commitment(
            event.data["case_hash"],
            tuple(Choice(**choice) for choice in event.data["design"]),
            tuple(Flow(**flow) for flow in event.data["baseline"]),
        )

    def post_plan(self, period: int, step: int, flows: Iterable[Flow], cause: str = "") -> None:
        """As the planner, post a step's flows, and the id of the event that led to them."""
        flows = tuple(flows)
        with self._session.writing():
            if self.plan(period, step) != _rounded_flows(flows):
                self._post(Role.PLANNER, "postPlan", period, step, _encode_flows(flows), cause)

    def plan(self, period: int, step: int) -> tuple[Flow, ...] | None:
        """The latest plan for a step."""
        for event in reversed(self._session.events().find(["PlanPosted"], period=period)):
            if event.data["step"] == step:
                return tuple(Flow(**flow) for flow in event.data["flows"])
        return None

    def _posted(self) -> tuple[Forecast, int | None]:
        """The latest forecast as far as it has come, and how many scenarios it announced."""
        index = self._session.events()
        start = index.latest("ForecastPosted")
        if start is None:
            return Forecast({}, ()), None
        events = index.find(["ScenarioPosted"], after_block=start.block - 1)
        later = (e for e in events if (e.block, e.log) > (start.block, start.log))
        scenarios = tuple(_demand(event.data) for event in later)
        return Forecast(start.data["demand"], scenarios), start.data["scenarios"]

    def _post(self, role: Role, function: str, *args: Any) -> None:
        session = self._session
        session.send([session.call(session.key(role), "planning", function, *args)])


def _encode(scenario: Demand) -> tuple[Any, ...]:
    price = scenario.price_per_t
    return (
        scenario.name,
        SHARE.to_chain(scenario.probability),
        units.NO_PRICE if price is None else SCENARIO_PRICE.to_chain(price),
        [DEMAND.to_chain(quantity) for quantity in scenario.demand],
        [(site, SHARE.to_chain(share)) for site, share in scenario.available.items()],
    )


def _rounded(scenario: Demand) -> Demand:
    price = scenario.price_per_t
    return Demand(
        scenario.name,
        tuple(map(DEMAND.rounded, scenario.demand)),
        SHARE.rounded(scenario.probability),
        None if price is None else SCENARIO_PRICE.rounded(price),
        {site: SHARE.rounded(share) for site, share in scenario.available.items()},
    )


def _demand(data: Mapping[str, Any]) -> Demand:
    demand = tuple(data["demand"].values())
    return Demand(
        data["scenario"], demand, data["probability"], data["price_per_t"], data["available"]
    )


def _encode_flows(flows: Iterable[Flow]) -> list[tuple[str, str, int]]:
    return [(flow.source, flow.target, FLOW.to_chain(flow.quantity)) for flow in flows]


def _rounded_flows(flows: Iterable[Flow]) -> tuple[Flow, ...]:
    return tuple(replace(flow, quantity=FLOW.rounded(flow.quantity)) for flow in flows)
