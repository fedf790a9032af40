"""The master's linear program before any cut: the first stage, and a few mean scenarios."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from quotaflow.optimizer.methods.highs import Program
from quotaflow.optimizer.model.matrices import Ints, Stages
from quotaflow.optimizer.solution import Floats


@dataclass(frozen=True)
class Risk:
    """A scenario's share of the objective is `mean × Q + tail × max(Q − threshold, 0)`."""

    mean: float
    tail: float

    @classmethod
    def of(cls, stages: Stages) -> "Risk":
        settings = stages.network.case.settings
        return cls(1 - settings.cvar_weight, settings.cvar_weight / (1 - settings.cvar_level))

    def weights(self, cost: Floats, probability: Floats) -> Floats:
        """Each outcome's weight in the objective: its probability, and more in the CVaR's tail."""
        worst_first = np.argsort(-cost, kind="stable")
        reached = np.minimum(np.cumsum(probability[worst_first]) * self.tail, 1 - self.mean)
        weights = self.mean * probability
        weights[worst_first] += np.diff(reached, prepend=0.0)
        return weights


def relaxation(
    stages: Stages,
    blocks: list[Ints],
    groups: list[Ints],
    emissions_cap_t: float | None = None,
) -> Program:
    """A lower bound on the model, and the model itself if each block is one scenario.

    Its columns are the first stage, the CVaR threshold, the mean second-stage cost of each
    group, then each block's recourse variables. Groups are parts of blocks.

    The mean of a block's scenario plans is a plan for its mean scenario (Jensen). That plan costs
    no more than their mean, once each variable has the lowest price that it has in the block.
    """
    risk, probability = Risk.of(stages), stages.probability
    weight = np.array([probability[group].sum() for group in groups])
    shared = stages.first_size + 1 + len(groups)
    own_rows = stages.own(stages.recourse_rows)
    limits, inherited_cost = map(stages.inherited, (stages.recourse_rows, stages.recourse_cost))

    first = stages.inherited(stages.first_rows).at(stages.figures[0])
    inherited, own, is_equality = [first], [], [stages.first_is_equality]
    links = [sparse.csr_array((first.shape[0], 1 + len(groups)))]
    means = []
    for block in blocks:
        mass = probability[block].sum()
        mean = stages.mean(block)
        means.append(mass * mean)
        share = weight / mass * np.isin([group[0] for group in groups], block)
        # Below the value at risk, and above it.
        slopes = np.array([[risk.mean], [risk.mean + risk.tail]] if risk.tail else [[1.0]])
        lowest = stages.lowest_cost(block)
        inherited += [limits.at(mean), sparse.csr_array(slopes * inherited_cost.at(mean).toarray())]
        own.append(sparse.vstack([own_rows.at(mean), sparse.csr_array(slopes * lowest)]))
        link = np.column_stack([risk.mean - slopes, np.tile(-share, (len(slopes), 1))])
        links += [sparse.csr_array((limits.shape[0], link.shape[1])), sparse.csr_array(link)]
        is_equality += [stages.recourse_is_equality, np.zeros(len(slopes), dtype=bool)]

    width = len(blocks) * stages.recourse_size
    outer = sparse.vstack(inherited, format="csc")
    inner = sparse.vstack([sparse.csr_array((first.shape[0], width)), sparse.block_diag(own)])
    matrix = sparse.hstack([outer[:, :-1], sparse.vstack(links), inner])
    row_upper = -outer[:, [-1]].toarray()[:, 0]
    row_lower = np.where(np.concatenate(is_equality), row_upper, -math.inf)
    if emissions_cap_t is not None:
        row, constant = _expected_emissions(stages, means, shared)
        matrix = sparse.vstack([matrix, sparse.csr_array(row[np.newaxis])])
        row_upper = np.append(row_upper, emissions_cap_t / stages.quantity - constant)
        row_lower = np.append(row_lower, -math.inf)

    first_cost = stages.inherited(stages.first_cost).at(stages.figures[0]).toarray()[0]
    free = np.full(1 + len(groups), math.inf)
    free[0] = math.inf if risk.tail else 0.0
    return Program(
        cost=np.concatenate([first_cost[:-1], [1 - risk.mean], weight, np.zeros(width)]),
        lower=np.concatenate([stages.first_lower, -free, *[stages.recourse_lower] * len(blocks)]),
        upper=np.concatenate([stages.first_upper, free, *[stages.recourse_upper] * len(blocks)]),
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        offset=first_cost[-1],
    )


def _expected_emissions(stages: Stages, means: list[Floats], shared: int) -> tuple[Floats, float]:
    """Coefficients and constant, from each block's mean scenario times its probability."""
    inherited = stages.inherited(stages.emissions).at(np.sum(means, axis=0)).toarray()[0]
    own = [stages.own(stages.emissions).at(mean).toarray()[0] for mean in means]
    row = np.concatenate([inherited[:-1], np.zeros(shared - stages.first_size), *own])
    return row, inherited[-1]
