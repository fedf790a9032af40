"""The model's postings. It keeps the pages of each topic's latest posting."""

from tests.contracts.reference.state import State, demand

FORECAST, DESIGN, DEMAND, PLAN, FEED_FIGURES, PLANNER_FIGURES = range(6)


class Planning(State):
    def post_forecast(self, sender, page, period, customers, products, quantities):
        self._role(sender, "feed")
        lengths = {len(customers), len(quantities), len(products or customers)}
        demand(len(lengths) == 1, "UnequalLists")
        self._add((FORECAST, 0, 0), page)
        self.events.append(("ForecastPosted", period))

    def post_scenarios(self, sender, page, period, scenarios):
        self._role(sender, "feed")
        demand(scenarios, "NoScenarios")
        demand(page[1] > 0, "PageOutOfOrder")
        self._add((FORECAST, 0, 0), page)
        self.events += [("ScenarioPosted", period)] * len(scenarios)

    def post_demand(self, sender, page, period, step, steps, actual):
        self._role(sender, "feed")
        demand(period == self.period, "WrongPeriod")
        demand(1 <= step <= min(steps, self.steps[period] + 1), "StepOutOfOrder")
        if self._add((DEMAND, period, step), page):
            self.steps[period] = max(step, self.steps[period])
        self.events.append(("DemandPosted", period, step, steps))

    def commit_design(self, sender, page, period, case_hash, design, baseline, sources):
        self._role(sender, "planner")
        demand(not 0 < period < self.period, "WrongPeriod")
        if self._add((DESIGN, 0, 0), page):
            self.case_hash = case_hash
        self.events.append(("DesignCommitted", period, case_hash))

    def post_plan(self, sender, page, period, step, flows, keep, cause):
        self._role(sender, "planner")
        demand(period == self.period, "WrongPeriod")
        self._add((PLAN, period, step), page)
        self.events.append(("PlanPosted", period, step))

    def post_figures(self, sender, page, period, step, by_planner, figures):
        self._role(sender, "planner" if by_planner else "feed")
        demand(not 0 < period < self.period, "WrongPeriod")
        self._add((PLANNER_FIGURES if by_planner else FEED_FIGURES, period, step), page)
        self.events.append(("FiguresPosted", period, step, by_planner))

    def _add(self, topic, page):
        """Add a page, and say whether its posting now has them all."""
        digest, start, end, total = page
        earlier = self.postings.get(topic, [])
        pages = [old for old in earlier if (old[0], old[3]) == (digest, total)] + [page]
        items = [item for old in pages for item in range(old[1], old[2])]
        demand(start < end <= total and items == list(range(end)), "PageOutOfOrder")
        self.postings[topic] = pages
        return len(items) == total
