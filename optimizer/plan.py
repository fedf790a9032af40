"""A plan: what runs in each period, and every other decision as a named array."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Option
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
    renewals
        The sites whose option starts its life again, for each period. It is empty where the case
        has nothing to renew, or where renewals are left to the solver.
    """

    def __init__(
        self,
        first: Design | Iterable[tuple[str, Option]] = (),
        later: Iterable[Design] = (),
        sources: Iterable[Mapping[str, str]] = (),
        renewals: Iterable[Iterable[str]] = (),
    ) -> None:
        super().__init__(first)
        self._later = tuple(dict(design) for design in later)
        self.sources: tuple[Mapping[str, str], ...] = tuple(map(dict, sources))
        self.renewals: tuple[frozenset[str], ...] = tuple(map(frozenset, renewals))

    @classmethod
    def of(cls, design: Design, periods: int) -> "Schedule":
        """Give a design as a schedule. One period's design runs in all of them."""
        if not isinstance(design, Schedule):
            return cls(design, [design] * (periods - 1))
        if len(design.periods) == 1 < periods and not isinstance(design, Policy):
            return cls(design, [design] * (periods - 1), design.sources * periods)
        return design

    @property
    def periods(self) -> tuple[Design, ...]:
        return (dict(self), *self._later)

    def starting(self, period: int) -> "Schedule":
        """Give the schedule from the period at this position on."""
        return self.between(period, None)

    def between(self, start: int, stop: int | None) -> "Schedule":
        """Give the periods from position `start` up to, but not including, `stop`."""
        first, *later = self.periods[start:stop]
        return Schedule(first, later, self.sources[start:stop], self.renewals[start:stop])

    def with_options(self, change: Callable[[Option], Option]) -> "Schedule":
        """Give the same decisions with each option exchanged, say for another case's."""
        first, *later = ({site: change(o) for site, o in runs.items()} for runs in self.periods)
        return Schedule(first, later, self.sources, self.renewals)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        if isinstance(other, Policy):
            return other == self
        return self.periods == Schedule.of(other, len(self.periods)).periods

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return f"Schedule{self.periods!r}" if self._later else super().__repr__()


class Policy(Schedule):
    """What runs in each period of each scenario. As a schedule it is the first scenario's.

    Attributes
    ----------
    by_scenario
        The schedule that each scenario follows, by the scenario's name.
    """

    def __init__(self, by_scenario: Mapping[str, Schedule]) -> None:
        self.by_scenario = dict(by_scenario)
        first = next(iter(by_scenario.values()))
        super().__init__(first, first.periods[1:], first.sources, first.renewals)

    def between(self, start: int, stop: int | None) -> "Policy":
        return Policy({name: own.between(start, stop) for name, own in self.by_scenario.items()})

    def with_options(self, change: Callable[[Option], Option]) -> "Policy":
        return Policy({name: own.with_options(change) for name, own in self.by_scenario.items()})

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Policy):
            return self.by_scenario == other.by_scenario
        return all(own == other for own in self.by_scenario.values())

    def __reduce__(self) -> tuple[type, tuple[dict[str, Schedule]]]:
        return Policy, (self.by_scenario,)

    def __repr__(self) -> str:
        return f"Policy({self.by_scenario!r})"


def as_offered(case: Case, design: Design, periods: int | None = None) -> Schedule:
    """Give a design as a schedule of the case's own options, whose figures and dates may differ.

    One period's design is repeated for `periods`, which by default are all the case's.
    """
    offered, namesakes = set(case.options), {option.identity: option for option in case.options}

    def own(option: Option) -> Option:
        if option.identity not in namesakes:
            raise InputError(
                f"the design builds {option.site} in a way that the case does not offer"
            )
        return option if option in offered else namesakes[option.identity]

    return Schedule.of(design, periods or len(case.periods)).with_options(own)


def schedules_of(design: Design, case: Case) -> tuple[Schedule, ...]:
    """Give the schedule of each of a case's scenarios, or a single one if it is not a policy."""
    if not isinstance(design, Policy):
        return (Schedule.of(design, len(case.periods)),)
    for scenario in case.scenarios:
        if scenario.name not in design.by_scenario:
            raise InputError(f"the policy does not say what runs in the scenario {scenario.name}")
    return tuple(design.by_scenario[scenario.name] for scenario in case.scenarios)


@dataclass(frozen=True)
class Additions:
    """The costs and variables that an extension added, before demand is known and by scenario.

    Attributes
    ----------
    name
        The name of the extension's function.
    duals
        By its name, what loosening each added constraint by one unit would save, with all whole
        decisions kept. For an equality it is the saving from one more on the right. It is empty if
        the solver could not work them out.
    baseline_only
        The constraints that limit the baseline's flows and no scenario's.
    """

    cost: float
    values: Mapping[str, float]
    scenario_cost: tuple[float, ...]
    scenario_values: tuple[Mapping[str, float], ...]
    name: str = ""
    duals: Mapping[str, float] = field(default_factory=dict)
    baseline_only: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        """What to call the extension in a sentence."""
        return f"the extension {self.name}".strip()


def extension_name(extension: object) -> str:
    """Give the name of an extension's function, or "" if it has none."""
    named = getattr(extension, "func", extension)
    return str(getattr(named, "__name__", type(named).__name__)).replace("<lambda>", "")


@dataclass(frozen=True, eq=False)
class Plan:
    """The decisions of both stages, each under the name of its variable in the model.

    Every array has three axes: scenario, period and item. A first-stage array has a single row
    where all scenarios share it. A name that is missing stands for zeros.

    | Array | Its items |
    |---|---|
    | `flow` | Each lane, and within it the products that it carries |
    | `purchase`, `disposal`, `stock` | Each site, and within it each product |
    | `runs` | The case's processes |
    | `banked_t` | The sites |

    `stock` and `banked_t` are what is carried out of a period. The rest are for one of its years.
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
