"""A plan: what runs in each period, and every other decision as a named array."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases.case import Option
from quotaflow.optimizer.cases.vectors import Floats

Design = Mapping[str, Option]
"""The option chosen at each site that is built. A `Schedule` also holds later periods."""


class Schedule(dict[str, Option]):
    """What runs in each period. As a dictionary it is the first period's option at each site.

    Attributes
    ----------
    periods
        The option at each site that runs, for each period in order.
    sources
        Under single sourcing, the site that serves each customer, for each period. Otherwise empty.
    """

    def __init__(
        self,
        first: Design | Iterable[tuple[str, Option]] = (),
        later: Iterable[Design] = (),
        sources: Iterable[Mapping[str, str]] = (),
    ) -> None:
        super().__init__(first)
        self._later = tuple(dict(design) for design in later)
        self.sources: tuple[Mapping[str, str], ...] = tuple(map(dict, sources))

    @classmethod
    def of(cls, design: Design, periods: int) -> "Schedule":
        """Give a design as a schedule. One period's design runs in all of them."""
        if not isinstance(design, Schedule):
            return cls(design, [design] * (periods - 1))
        if len(design.periods) == 1 < periods:
            return cls(design, [design] * (periods - 1), design.sources * periods)
        return design

    @property
    def periods(self) -> tuple[Design, ...]:
        return (dict(self), *self._later)

    def starting(self, period: int) -> "Schedule":
        """Give the schedule from the period at this position on."""
        first, *later = self.periods[period:]
        return Schedule(first, later, self.sources[period:])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.periods == Schedule.of(other, len(self.periods)).periods

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return f"Schedule{self.periods!r}" if self._later else super().__repr__()


@dataclass(frozen=True)
class Additions:
    """The costs and variables that an extension added, before demand is known and by scenario."""

    cost: float
    values: Mapping[str, float]
    scenario_cost: tuple[float, ...]
    scenario_values: tuple[Mapping[str, float], ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """The decisions of both stages, each under the name of its variable in the model.

    Every array has three axes: scenario, period and item. A first-stage array has a single row
    where all scenarios share it. A name that is missing stands for zeros.

    The items of `flow` go by lane, and then by the products that the lane carries. Those of
    `banked_t`, the credits carried out of a period, are the sites.
    """

    design: Design
    first_stage: Mapping[str, Floats]
    """What is decided with the design. Its `flow` is the baseline."""
    second_stage: Mapping[str, Floats]
    additions: Additions | None = None
    """Set only where the model was extended."""

    @classmethod
    def of_flows(cls, design: Design, baseline: Floats, flows: Floats, periods: int = 1) -> "Plan":
        """Make a plan of flows alone, which are flat over periods, with a row for each scenario."""
        arcs = baseline.size // periods
        return cls(
            design,
            {"flow": baseline.reshape(1, periods, arcs)},
            {"flow": flows.reshape(len(flows), periods, arcs)},
        )

    def with_first_stage(self, **arrays: Floats) -> "Plan":
        """Copy the plan with some first-stage arrays replaced."""
        return replace(self, first_stage={**self.first_stage, **arrays})

    def with_second_stage(self, **arrays: Floats) -> "Plan":
        """Copy the plan with some second-stage arrays replaced."""
        return replace(self, second_stage={**self.second_stage, **arrays})

    @property
    def baseline_flow(self) -> Floats:
        """The baseline's flows, flat over periods."""
        return np.ravel(self.first_stage["flow"][0])

    @property
    def flows(self) -> Floats:
        """Each scenario's flows, flat over periods."""
        flows = self.second_stage["flow"]
        return flows.reshape(len(flows), flows[0].size)

    @property
    def banked_t(self) -> Floats | None:
        """The credits carried out of each period, or None if the case allows no banking."""
        return self.second_stage.get("banked_t")
