"""The host's elimination of the own variables, for all nodes side by side."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._problem.costs import Floats
from ranrc._problem.general.code import Code

Mask = NDArray[np.bool_]

_MOST_STEPS, _MOST_HALVINGS, _MOST_EXPANSIONS = 100, 80, 10_000
_STEPS_ON_A_NODE = 2  # in a wake, as a rule
_FLATTEST = 1e-14  # beside the steepest direction
_CANCELLED = 1e-11  # of a curvature, by what the own variables can undo


class Minima(NamedTuple):
    """Each has an entry for each node, from index 0."""

    points: Floats  # x, and the best own variables there
    values: Floats
    gradients: Floats
    hessians: Floats
    is_free: Mask  # of its limits
    has_converged: Mask


class ReducedCode:
    """Stands in for a `Code` of x alone. Like that, it counts every variable from its origin."""

    squares: tuple[()] = ()

    def __init__(
        self, whole: Code, holders: NDArray[np.int64], start: Floats, limits: Floats, sign: int
    ) -> None:
        """`limits` has a pair for each node and own variable. `sign` turns a dual into a cost."""
        self.whole, self.sign = whole, sign
        self._size = size = len(whole.origin) - len(start)
        self.origin, self.unused = whole.origin[:size], [i for i in whole.unused if i < size]
        self.low, self.high = np.moveaxis(limits, -1, 0) - whole.origin[size:]
        self.start = self._last = np.clip(start - whole.origin[size:], self.low, self.high)
        self._holders, self._expansions_left = holders - 1, math.inf
        self.module, self.operations = whole.module, _STEPS_ON_A_NODE * whole.operations
        self.constants, self.numbers_of = whole.constants, whole.numbers_of

    @contextmanager
    def rationed(self) -> Iterator[None]:
        """Else a search for x that runs off could take hours, with a search of its own at each."""
        self._expansions_left = _MOST_EXPANSIONS
        try:
            yield
        finally:
            self._expansions_left = math.inf

    def sums(self, chosen: Mask, x: Floats) -> Floats:
        at, size = self.minimise(x), self._size
        nodes, ways = np.unique(self._holders[chosen]), self.responses(at, at.is_free)
        gradient = np.einsum("nij,ni->j", ways[nodes], at.gradients[nodes])
        hessian = (ways.mT @ at.hessians @ ways)[nodes].sum(axis=0)
        before = np.diag(at.hessians[nodes].sum(axis=0))[:size]
        kept = ~(np.abs(np.diag(hessian)) < _CANCELLED * before)
        lower = (hessian * kept * kept[:, None])[np.tril_indices(size)]
        value = at.values[nodes].sum() if at.has_converged[nodes].all() else np.nan
        return np.asarray(self.sign * np.concatenate([[value], gradient * kept, lower]))

    def gradients(self, chosen: Mask, x: Floats) -> Floats:
        at = self.minimise(x)
        ways = self.responses(at, at.is_free)[self._holders]
        slopes: Floats = np.einsum("rij,ri->jr", ways, self.row_gradients(at.points))
        return self.sign * slopes[:, chosen]

    def row_gradients(self, points: Floats) -> Floats:
        return self.whole.table(points[self._holders])[:, 1 : 1 + points.shape[1]]

    def responses(self, at: Minima, is_free: Mask) -> Floats:
        """How each node's point moves with x, if only these own variables follow."""
        size = self._size
        own = -self.compliances(at.hessians, is_free) @ at.hessians[:, size:, :size]
        return np.concatenate([np.broadcast_to(np.eye(size), (len(own), size, size)), own], axis=1)

    @np.errstate(all="ignore")
    def compliances(self, hessians: Floats, is_free: Mask) -> Floats:
        """The inverse Hessians of the free own variables, with absolute eigenvalues."""
        pairs = is_free[:, :, None] & is_free[:, None, :]
        own = np.nan_to_num(hessians[:, self._size :, self._size :], posinf=0, neginf=0) * pairs
        scale = np.sqrt(np.abs(np.diagonal(own, 0, 1, 2)))[:, :, None]
        scale[scale == 0] = 1
        values, vectors = np.linalg.eigh(own / scale / scale.mT)
        vectors = vectors / scale * is_free[:, :, None]
        return np.asarray(vectors / np.maximum(np.abs(values), _FLATTEST)[:, None, :] @ vectors.mT)

    @np.errstate(all="ignore")
    def expand(self, x: Floats, own: Floats) -> Minima:
        self._expansions_left -= 1
        points = np.column_stack([np.tile(x, (len(own), 1)), own])
        count, size = points.shape
        sums = np.zeros((count, 1 + size * (size + 3) // 2))
        np.add.at(sums, self._holders, self.whole.table(points[self._holders]))
        hessians, (rows, columns) = np.zeros((count, size, size)), np.tril_indices(size)
        hessians[:, rows, columns] = hessians[:, columns, rows] = sums[:, 1 + size :]
        slopes = sums[:, 1 + self._size : 1 + size]
        is_free = ((own > self.low) | (slopes < 0)) & ((own < self.high) | (slopes > 0))
        values = np.where(np.isfinite(sums).all(axis=1), sums[:, 0], np.inf)
        return Minima(points, values, sums[:, 1 : 1 + size], hessians, is_free, values < -np.inf)

    @np.errstate(all="ignore")
    def minimise(self, x: Floats) -> Minima:
        """By projected Newton steps, from the start or the last answer, whichever is lower."""
        size, at = self._size, self.expand(x, self._last)
        if (is_lower := self.expand(x, self.start).values < at.values).any():
            at = self.expand(x, np.where(is_lower[:, None], self.start, self._last))
        is_done, last_gain = ~np.isfinite(at.values), np.inf
        for _ in range(_MOST_STEPS):
            own, slopes = at.points[:, size:], at.gradients[:, size:]
            step = -np.einsum("nij,nj->ni", self.compliances(at.hessians, at.is_free), slopes)
            gain = -(step * slopes).sum(axis=1)
            is_noise = (last_gain <= gain) & (gain <= 1e-14 * np.abs(at.values))
            is_done |= is_noise | (np.abs(step) <= 1e-13 * np.abs(own)).all(axis=1)
            if is_done.all() or self._expansions_left < 0:
                break
            step[is_done], last_gain = 0, gain
            at = self._descend(x, at, step)
            is_done |= (at.points[:, size:] == own).all(axis=1)
        self._last = np.where(is_done[:, None], at.points[:, size:], self.start)
        return at._replace(has_converged=is_done)

    def _descend(self, x: Floats, at: Minima, step: Floats) -> Minima:
        own = at.points[:, self._size :]
        for _ in range(_MOST_HALVINGS):
            there = self.expand(x, np.clip(own + step, self.low, self.high))
            way, rise = there.points - at.points, there.values - at.values
            before, after = ((place.gradients * way).sum(axis=1) for place in (at, there))
            # The slopes show descent even when rounding hides it in the value.
            is_level = (rise <= 1e-12 * np.abs(at.values)) & (before + 2 * after <= 0)
            is_good = (rise <= np.minimum(before, 0) / 4) | is_level | ~way.any(axis=1)
            if is_good.all():
                break
            step = np.where(is_good[:, None], step, step / 4)
        return there
