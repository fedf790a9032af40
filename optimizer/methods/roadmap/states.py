"""A node's design as one state for each site: an option, or being idle."""

import numpy as np
from scipy.sparse import csr_array, hstack

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.roadmap.configurations import by_cut
from quotaflow.optimizer.methods.roadmap.pieces import Node
from quotaflow.optimizer.model.assemble import Program

_DRAWS = 10


class States:
    """Turns cuts and points over the master's columns into those over states, and back.

    A point or a cut here has the node's `linked` columns, and then the constant. Those that are no
    part of the design, such as banks, are its quantities.
    """

    def __init__(self, node: Node, program: Program, ceilings: tuple[csr_array, Floats]) -> None:
        design = np.concatenate([node.built, *node.build])
        self.linked = np.unique(np.concatenate([design, *(p.linked for p in node.pieces)]))
        sites = []
        for built, build in zip(node.built.tolist(), node.build, strict=True):
            running = [(built, column) for column in build[program.upper[build] > 0.5].tolist()]
            sites.append([(built, -1)] * bool(program.lower[built] < 0.5 or not running) + running)
        self._sizes = np.array([len(states) for states in sites])
        self.starts = np.cumsum(self._sizes) - self._sizes
        pairs = np.array([state for states in sites for state in states])
        self._is_idle, places = pairs[:, 1] < 0, np.searchsorted(self.linked, pairs)
        self._telling = np.where(self._is_idle, *places.T)
        """The column that tells how far each state is taken."""
        self._points = np.zeros((len(pairs), len(self.linked) + 1))
        """What each state adds to a point. The first site's states bring the constant."""
        np.put_along_axis(self._points, places, 1.0 * ~self._is_idle[:, None], axis=1)
        self._points[: self._sizes[0], -1] = 1.0

        self._quantities = np.flatnonzero(~np.isin(self.linked, design))
        columns = self.linked[self._quantities]
        slopes, constant = ceilings[0][columns], ceilings[1][columns]
        elsewhere = np.ones(len(program.upper), dtype=bool)
        elsewhere[design] = False
        constant = constant + slopes.maximum(0) @ np.where(
            elsewhere & program.integer, program.upper, 0
        )
        self._is_open, self._lower = np.isinf(constant), program.lower[columns]
        own = csr_array(slopes * ~elsewhere)[:, self.linked]
        self._upper = hstack([own, np.where(self._is_open, 0.0, constant)[:, None]], format="csr")
        """Each quantity's upper bound at a point, unless it is open."""

    def __len__(self) -> int:
        return len(self._points)

    @property
    def shape(self) -> tuple[object, ...]:
        """All that sets these states apart from others, wherever their columns are."""
        upper = self._upper.data, self._upper.indices, self._upper.indptr
        return self.starts, np.packbits(self._points > 0), self._lower, upper, self._is_open

    @property
    def are_bounded(self) -> bool:
        return bool(np.isfinite(self._lower).all())

    def taken(self, point: Floats) -> Floats:
        """Tell how far a point takes each state."""
        return np.clip(np.abs(self._is_idle - point[self._telling]), 0.0, 1.0)

    def rounded(self, taken: Floats) -> Ints:
        """Return some configurations that blend to about a point."""
        sums, shifts = np.cumsum(taken), 0.618 * np.arange(len(self.starts))
        draws = ((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS + shifts) % 1
        found = np.searchsorted(sums, (sums - taken)[self.starts] + draws)
        return np.clip(found, self.starts, self.starts + self._sizes - 1)

    def points(self, configurations: Ints, near: Floats) -> Floats:
        """Return configurations as points, with as much of another's quantities as they allow."""
        points = by_cut(self._points.T, configurations)
        most = np.where(self._is_open, np.inf, (self._upper @ points.T).T)
        points[:, self._quantities] = np.minimum(near[self._quantities], most)
        return points

    def cuts(self, cuts: Floats, point: Floats) -> tuple[Floats, Floats]:
        """Return cuts with a term for each state, and for the quantities slopes that all share.

        Each cut is lowered by the most that those slopes could add to it. They are chosen among the
        cuts that count around the point, so that it loses little there.
        """
        own, lower = cuts[:, self._quantities], self._lower
        around = self.points(self.rounded(self.taken(point)), point)
        counting = np.sort(own[np.argmax(around @ cuts.T, axis=1)], axis=0)
        filled = (point[self._quantities] - lower) / np.maximum(self._upper @ point - lower, 1e-9)
        rank = np.clip(filled * _DRAWS, 0, _DRAWS - 1).astype(np.intp)
        slopes = np.take_along_axis(counting, rank[None], axis=0)[0]
        slopes = np.where(self._is_open, own.min(axis=0), slopes)
        lowered = cuts + np.minimum(own - slopes, 0.0) @ self._upper
        lowered[:, -1] += np.maximum(own - slopes, 0.0) @ lower
        return lowered @ self._points.T, slopes

    def cut(self, prices: Floats, slopes: Floats) -> Floats:
        """Make a cut of a price for each state, and the quantities' slopes."""
        cut = np.zeros(len(self.linked) + 1)
        cut[self._telling] = np.where(self._is_idle, -prices, prices)
        cut[self._quantities], cut[-1] = slopes, prices[self._is_idle].sum()
        return cut
