"""A plan's first stage by name, to be stored, sent to a worker or used in a variant."""

from dataclasses import dataclass, field

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.plan import Design, Plan, Policy, Schedule, schedules_of

Choices = tuple[tuple[str, str, str], ...]
"""What runs in one period, as (site, capacity level, control level)."""


@dataclass(frozen=True)
class Path:
    """A schedule. Each of its parts is by period."""

    periods: tuple[Choices, ...]
    sources: tuple[dict[str, str], ...] = ()
    renewals: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Sparse:
    """An array's values that are not zero, with their flat positions."""

    shape: tuple[int, ...]
    at: tuple[int, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, array: Floats) -> "Sparse":
        at = np.flatnonzero(array)
        return cls(array.shape, tuple(at.tolist()), tuple(array.ravel()[at].tolist()))

    def dense(self) -> Floats:
        array = np.zeros(self.shape)
        array.flat[list(self.at)] = self.values
        return array


@dataclass(frozen=True)
class FirstStage:
    """One path for all scenarios, or under a policy one for each, and the baseline's arrays."""

    paths: tuple[Path, ...]
    baseline: dict[str, Sparse] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, plan: Plan) -> "FirstStage":
        arrays = {name: Sparse.of(array) for name, array in plan.first_stage.items()}
        return cls(cls.paths_of(case, plan.design), arrays)

    @staticmethod
    def paths_of(case: Case, design: Design) -> tuple[Path, ...]:
        paths = tuple(
            Path(
                tuple(
                    tuple(
                        running[site.name].identity for site in case.sites if site.name in running
                    )
                    for running in schedule.periods
                ),
                tuple(map(dict, schedule.sources)),
                tuple(tuple(sorted(sites)) for sites in schedule.renewals),
            )
            for schedule in schedules_of(design, case)
        )
        return paths[:1] if paths.count(paths[0]) == len(paths) else paths

    @property
    def running(self) -> tuple[tuple[Choices, ...], ...]:
        """What runs on each path, by which two designs are the same or differ."""
        running = tuple(path.periods for path in self.paths)
        return running[:1] if len(set(running)) == 1 else running

    def schedule(self, case: Case) -> Schedule:
        """Give the same choices among a case's options, whose parameters may differ."""
        options, schedules = {option.identity: option for option in case.options}, []
        for path in self.paths:
            first, *later = ({name[0]: options[name] for name in each} for each in path.periods)
            schedules.append(Schedule(first, later, path.sources, path.renewals))
        if len(schedules) == 1:
            return schedules[0]
        return Policy({s.name: own for s, own in zip(case.scenarios, schedules, strict=True)})
