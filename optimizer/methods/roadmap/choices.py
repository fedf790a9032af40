"""The master's whole decisions, which the search branches on and fixes site by site."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.model.assemble import Assembly


@dataclass(frozen=True)
class Choices:
    """Both are by the master's columns."""

    site: Ints
    """The site whose running a column decides, or -1."""
    weight: Floats
    """How much of the future it bears on, times the site's fixed cost."""

    def widened(self, width: int) -> "Choices":
        more = (0, width - len(self.site))
        return Choices(np.pad(self.site, more, constant_values=-1), np.pad(self.weight, more))


def add_choices(assembly: Assembly) -> Choices:
    """Make `built` whole, and add columns for how many like sites run.

    A branch on one of many like sites changes little, as another takes its place.
    """
    compiled, original = assembly.compiled, assembly.original
    network = compiled.network
    is_built = np.isin(original, compiled.first.columns["built"])
    is_build = np.isin(original, compiled.first.columns["build"])
    assembly.is_integer = assembly.is_integer | is_built
    site = np.where(is_built, compiled.item[original], -1)
    site[is_build] = network.option_site[compiled.item[original[is_build]]]
    weight = np.zeros(assembly.width)
    ahead = np.cumsum(network.weight[::-1])[::-1][compiled.period]
    np.add.at(weight, assembly.column[:, :-1], np.outer(network.probability, ahead))
    fixed = network.by_site(network.fixed_cost.max(axis=0)) / [
        len(o) or 1 for o in network.options_at
    ]
    weight[1:] *= (fixed + (fixed.mean() or 1.0) / 10)[site] * (site >= 0)

    sets = _like_sites(assembly)
    most = np.array([len(each) for each in sets], dtype=float)
    counts = assembly.add_columns(0 * most, most, integer=True)
    columns = [
        column for each, count in zip(sets, counts, strict=True) for column in (*each, count)
    ]
    values = np.where(np.isin(columns, counts), -1.0, 1.0)
    starts = np.append(0, np.cumsum(most + 1)).astype(int)
    assembly.add_rows(csr_array((values, columns, starts), (len(sets), assembly.width)), True)
    return Choices(
        np.pad(site, (0, len(sets)), constant_values=-1),
        np.append(weight[1:], [2 * weight[list(each)].mean() for each in sets]),
    )


def _like_sites(assembly: Assembly) -> list[tuple[int, ...]]:
    """List each node's columns for the sites of a sort, and for the options of a control level."""
    compiled = assembly.compiled
    network, options = compiled.network, compiled.network.case.options
    sets: dict[object, list[Ints]] = defaultdict(list)
    for site, own in enumerate(network.options_at):
        has_levels = len({options[option].control_level for option in own}) > 1
        sort = (network.case.sites[site].kind, network.chain.ships[site].tobytes(), has_levels)
        sets[sort].append(compiled.first.grid("built")[:, site])
        for option in own if has_levels else ():
            sets[options[option].control_level].append(compiled.first.grid("build")[:, option])
    is_free = np.append(False, assembly.lower < assembly.upper)
    members = {
        tuple(copies[is_free[copies]])
        for columns in sets.values()
        for copies in assembly.column[:, np.transpose(columns)].reshape(-1, len(columns))
    }
    return sorted(each for each in members if len(each) > 2)
