"""A cap on expected emissions, met by a price on them that all scenarios pay.

At any price the scenarios stay apart, and a group's cut bounds its cost plus the worth of its
budget. At the right price those cuts add up to the true cost, and a blend of the plans on either
side of it meets the cap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.path import SIZE
from quotaflow.optimizer.methods.recourse import Responses
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.subproblem import Charge

_ROUGH_TRIES, _MOST_TRIES = 2, 100
_FIRST_STEP, _FASTER = 0.1, 4
"""Until the cap lies between two prices, each moves by this share, and then this much faster."""
_DOUBTFUL = 3
"""After so many prices that were too low, it is asked whether any will do."""
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Priced:
    """The scenarios at a price for a tonne, or at their least emissions if it is infinite."""

    price: float
    responses: Responses
    cost: float
    """The expected cost, without that price."""
    excess_t: float

    @property
    def bound(self) -> float:
        return self.cost + self.price * self.excess_t


class Cap:
    def __init__(self, stages: Stages, cap_t: float, gap: float) -> None:
        self._column, self._unit = int(stages.meter[0]), float(stages.meter_unit[0])
        self._build, self._fixed_t = stages.columns("build"), stages.network.fixed_t
        self._cap_t, self._close = cap_t / float(stages.network.years[0]), max(gap / 20, _ROUNDING)
        self._price = 0.0

    def charge(self, price: float) -> Charge:
        if price == math.inf:
            return Charge(self._column, self._unit, is_alone=True)
        return Charge(self._column, price * self._unit)

    def meet(
        self,
        solve: Callable[[Charge], Responses],
        probability: Floats,
        point: Floats,
        first_cost: float,
        *,
        exact: bool,
    ) -> Priced:
        """Find the price with the best bound. If `exact`, its cost and values are of a plan."""
        room_t = self._cap_t - float(self._fixed_t @ point[self._build])
        slack_t, step = _ROUNDING * max(abs(self._cap_t), SIZE * self._unit), _FIRST_STEP

        def at(price: float) -> Priced:
            responses = solve(self.charge(price))
            assert responses.values is not None
            tonnes = self._unit * (probability @ responses.values[:, [self._column]]).item()
            cost = float(probability @ responses.cost) - price * tonnes
            return Priced(price, responses, cost, tonnes - room_t)

        best = last = at(self._price)
        if len(last.responses.feasibility_cuts):
            return last
        over = under = None
        for tries in range(1, _MOST_TRIES):
            over, under = (last, under) if last.excess_t > slack_t else (over, last)
            best = max(last, best, key=lambda each: each.bound)
            self._price, plan = best.price, under and _blend(over, under)
            if plan and plan.cost - best.bound <= self._close * max(abs(first_cost + plan.cost), 1):
                break
            if not exact and tries >= _ROUGH_TRIES and (under or tries > _DOUBTFUL):
                return best
            if over and under:
                price = (under.cost - over.cost) / (over.excess_t - under.excess_t)
                if not over.price < price < under.price:
                    break
            elif under:
                price = under.price * max(1 - step, 0.0)
            else:
                if tries == _DOUBTFUL and (least := at(math.inf)).excess_t > slack_t:
                    return least
                worth = max(abs(last.cost), 1.0) / (last.excess_t + abs(room_t))
                price = last.price * (1 + step) or worth * step
            last, step = at(price), step * _FASTER
        if not plan:
            raise PrecisionError("no price on emissions brings them within the cap")
        responses = replace(best.responses, values=plan.responses.values)
        return replace(best, responses=responses, cost=plan.cost, excess_t=0.0) if exact else best


def _blend(over: Priced | None, under: Priced) -> Priced:
    """Return the cheapest blend that keeps to the cap."""
    if over is None or over.cost >= under.cost:
        return under
    share = float(np.clip(under.excess_t / (under.excess_t - over.excess_t), 0.0, 1.0))
    assert over.responses.values is not None
    assert under.responses.values is not None
    values = share * over.responses.values + (1 - share) * under.responses.values
    cost = share * over.cost + (1 - share) * under.cost
    return Priced(under.price, replace(under.responses, values=values), cost, 0.0)
