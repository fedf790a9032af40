"""Everything that one site may do over the periods, and what each such history pays."""

import math
from typing import NamedTuple

from tests.optimizer.oracle.reading import given


class Step(NamedTuple):
    """One period: the option that runs, if any, and a build, upgrade or renewal and its price."""

    option: int | None
    investment: str | None = None
    paid: float = 0.0


class Histories:
    """A history is a tuple with a `Step` for each period so far."""

    def __init__(self, reading, site):
        self.reading, self.site = reading, site
        self.options = dict(reading.options(site))
        self.existing = next((o for o, row in self.options.items() if row.get("existing")), None)
        self.planner = reading.format >= 3

    def ran(self, history):
        return [self.existing, *(step.option for step in history)]

    def next_steps(self, history):
        status = given(self.reading.sites[self.site], "status", "candidate")
        if status != "open":
            yield Step(None)
        for o in self.options if status != "closed" else []:
            if self.is_offered(len(history), o) and not self.is_barred(history, o):
                stays = self.ran(history)[-1] == o
                yield from self.staying(history, o) if stays else self.starting(history, o)

    def is_offered(self, t, o):
        reading, option, names = self.reading, self.options[o], self.reading.names
        fits = given(option, "fixed_kg") / 1000 <= sum(reading.quota_and_limit(t, self.site))
        since = names.index(given(option, "from_period", names[0]))
        until = names.index(given(option, "last_period", names[-1]))
        return since <= t <= until and (fits or reading.sites[self.site]["kind"] == "supplier")

    def is_barred(self, history, o):
        if not self.planner or self.reading.setting("horizon.reversible"):
            return False
        ran = self.ran(history)
        has_stopped = ran[-1] is None and set(ran) != {None}
        return has_stopped or (o in ran and o != ran[-1])

    def staying(self, history, o):
        option, t = self.options[o], len(history)
        if not self.planner or option.get("life") is None or o == self.existing:
            yield Step(o)
            return
        latest = max(when for when, step in enumerate(history) if step.investment)
        if self.reading.start(t + 1) - self.reading.start(latest) <= option["life"]:
            yield Step(o)
        keys = ("renew_cost", "build_cost", "upgrade_cost")
        key = next((key for key in keys if option.get(key) is not None), "build_cost")
        yield Step(o, "renewal", self.reading.of_option(t, option, key, "build_factor"))

    def starting(self, history, o):
        option, t, was = self.options[o], len(history), self.ran(history)[-1]
        has_upgrade, levels = option.get("upgrade_cost") is not None, option.get("upgrade_from")
        is_allowed = was is not None and (
            not levels or self.options[was].get("control_level") in levels.split(";")
        )
        if has_upgrade and is_allowed:
            paid = self.reading.of_option(t, option, "upgrade_cost", "build_factor")
            yield Step(o, "upgrade", paid)
        elif not (self.planner and has_upgrade and option.get("build_cost") is None):
            yield Step(o, "build", self.reading.of_option(t, option, "build_cost", "build_factor"))

    def cost(self, history):
        """The present cost of a whole history's changes."""
        reading, ran, cost = self.reading, self.ran(history), 0.0
        for t, step in enumerate(history):
            if step.option is None and ran[t] is not None:
                cost += reading.once(t) * given(reading.sites[self.site], "close_cost")
            elif step.investment:
                life = None if self.planner else self.options[step.option].get("life")
                share = min(1, (len(history) - t) / life) if life else 1
                cost += reading.once(t) * step.paid * share
        return cost - (self.residual_value(history) if self.planner else 0)

    def residual_value(self, history):
        last = history[-1].option
        if last is None:
            return 0
        builds = [t for t, step in enumerate(history) if step.investment == "build"]
        in_use = [t for t in builds[-1:] if self.capacity(last) >= self.capacity(history[t].option)]
        others = [
            self.unused(t, step)
            for t, step in enumerate(history)
            if step.option == last and step.investment in ("upgrade", "renewal")
        ]
        return sum(self.unused(t, history[t]) for t in in_use) + max(others, default=0)

    def capacity(self, o):
        return given(self.options[o], "capacity", math.inf)

    def unused(self, t, step):
        """The present value of the part of an investment that outlasts the horizon."""
        reading, life = self.reading, self.options[step.option].get("life")
        left, factor = sum(reading.years[t:]), 1 + reading.rate
        if life is None or left >= life:
            return 0
        used = (1 - factor**-left) / (1 - factor**-life) if reading.rate else left / life
        return (1 - used) * step.paid * reading.once(t)
