"""Posting on generation 1, where each posting but a forecast's scenarios is one transaction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.planning import (
    Planning,
    decode_flows,
    demand_in,
    encode_demand,
    encode_flows,
)
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Progress
from quotaflow.chain.units import DEMAND
from quotaflow.chain.values import EVERY_PERIOD, Commitment, Demand, Flow, Forecast, Role


class FirstPlanning(Planning):
    """The planning client for one product, and for one forecast and design in all periods."""

    def post_forecast(
        self, forecast: Forecast | Mapping[int, Forecast], progress: Progress | None = None
    ) -> None:
        session = self._session
        by_period = {EVERY_PERIOD: forecast} if isinstance(forecast, Forecast) else forecast
        points = [point for own in by_period.values() for point in own.demand]
        if set(by_period) != {EVERY_PERIOD} or not all(isinstance(p, str) for p in points):
            session.require(Feature.NETWORKS, "a forecast by period or by product")
        forecast = by_period[EVERY_PERIOD]
        demand = {name: DEMAND.rounded(quantity) for name, quantity in forecast.demand.items()}
        rows = [encode_demand(scenario) for scenario in forecast.scenarios]
        with session.writing():
            start, there = session.events().latest("ForecastPosted"), []
            if start is not None:
                events = session.index.find(["ScenarioPosted"], after_block=start.block - 1)
                later = (e for e in events if (e.block, e.log) > (start.block, start.log))
                there = [encode_demand(demand_in(event)) for event in later]
            if (
                start is None
                or list(start.data["demand"].items()) != list(demand.items())
                or start.data["scenarios"] != len(rows)
                or there != rows[: len(there)]
            ):
                quantities = [DEMAND.to_chain(quantity) for quantity in demand.values()]
                self._post(Role.FEED, "postForecast", list(demand), quantities, len(rows))
                there = []
            if progress:
                progress(len(there))

            def posting(first: int, page: Sequence[Any]) -> Call:
                scenarios = [(*head, *lists) for head, *lists in page]
                key = session.key(Role.FEED)
                return session.call(key, "planning", "postScenarios", first, scenarios)

            session.send_in_order(Paged(rows, posting).part(len(there)), progress)

    def post_demand(self, period: int, step: int, steps: int, actual: Demand) -> None:
        head, demand, outages = encoded = encode_demand(actual)
        with self._session.writing():
            posted = [(i.step, i.steps, encode_demand(i.actual)) for i in self.instalments(period)]
            if (step, steps, encoded) not in posted:
                self._post(Role.FEED, "postDemand", period, step, steps, (*head, demand, outages))

    def commit_design(self, commitment: Commitment | Mapping[int, Commitment]) -> None:
        by_period = {EVERY_PERIOD: commitment} if isinstance(commitment, Commitment) else commitment
        if set(by_period) != {EVERY_PERIOD} or by_period[EVERY_PERIOD].sources:
            self._session.require(Feature.NETWORKS, "a schedule, or a source for each customer,")
        own = by_period[EVERY_PERIOD]
        digest, baseline = units.hash_to_chain(own.case_hash), self._plain(own.baseline)
        with self._session.writing():
            if self.design() != Commitment(own.case_hash, own.design, decode_flows(baseline)):
                design = [astuple(choice) for choice in own.design]
                self._post(Role.PLANNER, "commitDesign", digest, design, baseline)

    def post_plan(
        self,
        period: int,
        step: int,
        flows: Iterable[Flow],
        cause: str = "",
        keep_t: Mapping[str, float] | None = None,
    ) -> None:
        rows = self._plain(flows)
        if keep_t:
            self._session.require(Feature.NETWORKS, "a plan that banks credits")
        with self._session.writing():
            if self.plan(period, step) != decode_flows(rows):
                self._post(Role.PLANNER, "postPlan", period, step, rows, cause)

    def _post(self, role: Role, function: str, *args: Any) -> None:
        self._session.send_as(role, "planning", function, *args)

    def _plain(self, flows: Iterable[Flow]) -> list[tuple[Any, ...]]:
        rows = encode_flows(flows)
        if any(mode or product for _, _, mode, product, _ in rows):
            self._session.require(Feature.NETWORKS, "a flow with a mode or a product")
        return [(*row[:2], row[-1]) for row in rows]
