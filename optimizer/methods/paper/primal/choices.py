"""The sets of designs that the search works through."""

from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters

_WHOLE = 1e-6


@dataclass(frozen=True)
class Choices:
    """A set of designs, as bounds on each option, each site and the two counts of sites."""

    parameters: Parameters
    lower: Floats
    upper: Floats

    @classmethod
    def all(cls, parameters: Parameters) -> "Choices":
        network, case = parameters.network, parameters.network.case
        lower = [0] * len(case.options) + network.must_run[0].tolist() + [0, 0]
        upper = [*network.may_run[0].tolist(), *[1] * len(case.sites)]
        upper += [len(network.producers), len(network.centers)]
        return cls(parameters, np.array(lower, dtype=float), np.array(upper, dtype=float))

    @classmethod
    def of_design(cls, parameters: Parameters, options: Ints) -> "Choices":
        """The one design that builds these options."""
        sites, centers = parameters.site[options], parameters.at_center[options].sum()
        built = np.isin(np.arange(len(parameters.site)), options)
        is_open = np.isin(np.arange(len(parameters.network.case.sites)), sites)
        values = np.r_[built, is_open, len(options) - centers, centers].astype(float)
        return cls(parameters, values, values)

    def center_options(self) -> Ints:
        """The options of centers that may still be built."""
        return np.flatnonzero(
            self.parameters.at_center & (self.upper[: len(self.parameters.site)] > 0)
        )

    def leaves_only_center_options(self) -> bool:
        """Whether the sites and the producers' options are settled."""
        options = len(self.parameters.site)
        free = self.lower < self.upper
        return not (free[options:-2].any() or free[:options][~self.parameters.at_center].any())

    def is_one_design(self) -> bool:
        return bool((self.lower >= self.upper)[:-2].all())

    def split(self, values: Floats) -> list["Choices"]:
        """Split the designs into two halves, and put the one nearer these values first.

        Sites are settled first, then the producers' options, then the centers'. It splits on a
        fractional number of sites, or where most fixed cost is in doubt, or to pin a whole value.
        """
        parameters, options = self.parameters, len(self.parameters.site)
        values = values[: len(self.lower)]
        free = np.flatnonzero(self.lower < self.upper)
        if (self.lower < self.upper)[options:-2].any():
            free = free[free >= options]
        elif self.leaves_only_center_options():
            free = free[free < options]
        else:
            free = np.intersect1d(free, np.flatnonzero(~parameters.at_center))
        stake = np.ones(len(values))
        stake[:options] += np.abs(parameters.fixed_cost)
        np.maximum.at(stake, options + parameters.site, stake[:options].copy())
        stake[-2:] = np.inf
        doubt = np.abs(values - np.round(values))
        if len(fractional := free[doubt[free] > _WHOLE]):
            index = fractional[np.argmax(doubt[fractional] * stake[fractional])]
            if index < options:
                return self._split_by_capacity(parameters.site[index], values)
            below = np.floor(values[index])
        else:
            index = free[np.argmax(values[free])]
            below = min(np.round(values[index]), self.upper[index] - 1)
        halves = [self._with(index, 0, below), self._with(index, below + 1, np.inf)]
        return halves[::-1] if values[index] > below + 0.5 else halves

    def _split_by_capacity(self, site: int, values: Floats) -> list["Choices"]:
        """Split a site's options by capacity, so that the halves share these values evenly."""
        options = np.flatnonzero(self.parameters.site == site)
        options = options[np.argsort(self.parameters.network.capacity[options], kind="stable")]
        smaller = np.cumsum(values[options])[:-1]
        cut = int(np.abs(smaller - 0.5).argmin())
        halves = [self._with(options[: cut + 1], 0, 0), self._with(options[cut + 1 :], 0, 0)]
        return halves[::-1] if smaller[cut] > 0.5 else halves

    def _with(self, index: Ints | int, least: float, most: float) -> "Choices":
        """Narrow some choices, and settle the others that follow from them."""
        parameters, options = self.parameters, len(self.parameters.site)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[index], upper[index] = np.maximum(lower[index], least), np.minimum(upper[index], most)
        must, may = lower[options:-2], upper[options:-2]
        chosen = lower[:options] > 0
        must[parameters.site[chosen]] = 1
        kinds = (parameters.network.producers, parameters.network.centers)
        for sites, count in zip(kinds, upper[-2:], strict=True):
            if must[sites].sum() >= count:
                may[sites] = must[sites]
        taken = np.isin(parameters.site, parameters.site[chosen]) & ~chosen
        upper[:options][taken | (may[parameters.site] == 0)] = 0
        left = np.bincount(parameters.site, upper[:options], minlength=len(must))
        lower[:options][((left == 1) & (must > 0))[parameters.site] & (upper[:options] > 0)] = 1
        return Choices(parameters, lower, upper)
