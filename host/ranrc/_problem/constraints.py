"""Constraints and L1 as one kind of row. `firmware/nrc/extras/constraints/` says how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware
from ranrc._inputs.relations import Relation, parse
from ranrc._problem.costs import Floats

Flags = NDArray[np.bool_]

MOST_CONSTRAINTS = 64
_ROUNDING = 1e-14  # of the terms of a gap
_DEPENDENT = 1e-13  # the angle below which rows count as one
_L1_DAMPING = 1e-3
_PROJECTIONS = 8  # each leaves a share of about that damping
_VAST = 2.0**600  # counts: beyond all that a node can hold


class Step(NamedTuple):
    way: Floats
    multipliers: Floats
    is_held: Flags


@dataclass(frozen=True)
class Constraints:
    """A row's gap, normal @ x - edge, is at most 0, or is 0, or else has a price."""

    normals: Floats
    edges: Floats
    is_equality: Flags
    prices: Floats  # at one node. Above 0 for the terms of L1, which come last
    relations: Sequence[Relation]  # the other rows

    @classmethod
    def of(
        cls,
        columns: Sequence[str],
        slopes: int,
        texts: Sequence[str],
        nonnegative: bool,
        l1: float,
    ) -> Self | None:
        """`nonnegative` and `l1` are for the first so many entries. None if there is no row."""
        if len(texts) > MOST_CONSTRAINTS:
            raise RanrcError(
                f"there are {len(texts)} constraints; the limit is {MOST_CONSTRAINTS}"
            )
        axes = np.eye(len(columns))[:slopes]
        relations = [relation for text in texts for relation in parse(text, columns)]
        relations += [
            Relation(0 - axis, 0.0, False, f"{name} >= 0", "--nonnegative")
            for axis, name in zip(axes if nonnegative else (), columns, strict=False)
        ]
        if not relations and not (l1 and slopes):
            return None
        rows = cls.with_rows(relations, axes if l1 else axes[:0], l1)
        if not rows._is_feasible():
            raise RanrcError(_explain_contradiction(relations, len(columns)))
        return rows

    @classmethod
    def with_rows(cls, relations: Sequence[Relation], terms: Floats, l1: float) -> Self:
        return cls(
            np.array([*(relation.normal for relation in relations), *terms]),
            np.array([relation.edge for relation in relations] + [0.0] * len(terms)),
            np.array([relation.is_equality for relation in relations] + [False] * len(terms)),
            np.array([0.0] * len(relations) + [l1] * len(terms)),
            relations,
        )

    def gaps(self, x: Floats) -> Floats:
        return np.asarray(self.normals @ x - self.edges)

    def violations(self, x: Floats) -> Floats:
        gaps = self.gaps(x)
        gaps = np.where(self.is_equality, np.abs(gaps), np.maximum(gaps, 0))
        return np.where(self.prices > 0, 0, gaps)

    def penalty(self, x: Floats, nodes: int) -> float:
        return float(nodes * self.prices @ np.abs(self.gaps(x)))

    def rounding(self, sizes: Floats) -> Floats:
        """Of each gap, where the entries of x were summed from numbers of these sizes."""
        return np.asarray(_ROUNDING * (np.abs(self.normals) @ sizes + np.abs(self.edges)))

    def snapped(self, x: Floats, resolution: Floats) -> Floats:
        """With each entry that is so near to a bound of its own, or to 0, set to just that."""
        x = np.where(np.abs(x) <= resolution, 0.0, x)
        for normal, edge in zip(self.normals, self.edges, strict=True):
            at, *others = np.flatnonzero(normal)
            if not others and abs(x[at] - (bound := edge / normal[at] + 0.0)) <= resolution[at]:
                x[at] = bound
        return x

    def nearest(self, x: Floats, transform: Floats) -> Floats:
        """The least u for which x + transform @ u keeps to the constraints."""
        if not self.violations(x).any():
            return np.zeros(len(x))
        return self.step(transform, np.zeros(len(x)), self.gaps(x), self.rounding(abs(x)), 0).way

    def project(self, v: Floats, transform: Floats, offset: Floats, weight: float) -> Floats:
        """The u that minimises |u - v|^2 / 2 + weight * L1 within the constraints.

        Those are of x = transform @ u + offset.
        """
        if self._bounds and np.array_equal(transform, np.eye(len(v))) and not offset.any():
            low, high, prices = self._bounds
            return np.asarray(
                np.clip(v - np.clip(v, -weight * prices, weight * prices), low, high)
            )
        u = v.copy()
        for _ in range(_PROJECTIONS if weight and self.prices.any() else 1):
            x = transform @ u + offset
            rounding = self.rounding(np.abs(transform) @ np.abs(u) + np.abs(offset))
            way = self.step(transform, u - v, self.gaps(x), rounding, weight).way
            u += way
            if np.abs(way).max() <= 1e3 * _ROUNDING * np.abs(u).max():
                break
        return u

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats, Floats] | None:
        """Each entry's least and greatest value and its price, unless a row joins several."""
        if (np.count_nonzero(self.normals, axis=1) > 1).any():
            return None
        on, factors = self.normals != 0, self.normals.sum(axis=1, keepdims=True)
        ends, binds = self.edges[:, None] / factors, on & (self.prices == 0)[:, None]
        is_equality = self.is_equality[:, None]
        return (
            np.where(binds & (is_equality | (factors < 0)), ends, -np.inf).max(axis=0),
            np.where(binds & (is_equality | (factors > 0)), ends, np.inf).min(axis=0),
            self.prices @ on,
        )

    def step(
        self, root: Floats, gradient: Floats, gaps: Floats, rounding: Floats, nodes: float
    ) -> Step:
        """The v that minimises v v / 2 + gradient v and the rows' cost, if x moves by root @ v."""
        normals = self.normals @ root
        lengths = np.linalg.norm(normals, axis=1)
        normals, gaps, rounding = normals / lengths[:, None], gaps / lengths, rounding / lengths
        prices = nodes * self.prices * lengths
        # A price far above what holds its term at 0 would only drown the other numbers.
        cap = np.linalg.norm(gradient) + np.abs(gaps[prices > 0]).max(initial=0) or 1
        while True:
            cap *= 10
            step = self._priced_step(normals, gradient, gaps, rounding, np.minimum(prices, cap))
            if step.is_held[prices > cap].all():
                return step._replace(multipliers=step.multipliers / lengths)

    def _priced_step(
        self, normals: Floats, gradient: Floats, gaps: Floats, rounding: Floats, prices: Floats
    ) -> Step:
        """Each term of L1 gets a variable for its size. That is damped a little, as the solver
        needs a strictly convex problem, which does not move the x at which the step is 0.
        """
        is_term = prices > 0
        rows = np.flatnonzero((self.prices == 0) | is_term)
        mirrored = np.flatnonzero(self.is_equality | is_term)
        signs, rows = np.repeat([1, -1], [len(rows), len(mirrored)]), np.append(rows, mirrored)

        sizes = np.eye(len(gaps))[:, is_term] / np.sqrt(_L1_DAMPING)
        least_sizes = is_term * (np.abs(gaps) - prices / _L1_DAMPING)
        room = least_sizes[rows] - signs * (gaps - normals @ gradient)[rows]
        point, pushes = _least_distance(
            np.hstack([signs[:, None] * normals[rows], -sizes[rows]]),
            room,
            rounding[rows] + _ROUNDING * (np.linalg.norm(gradient) + np.abs(room)),
        )
        is_held = (np.bincount(rows, pushes != 0, len(gaps)) > is_term) | self.is_equality
        # The way is the small difference of large numbers, so it is put back on the edges.
        way = point[: len(gradient)] - gradient
        way -= np.linalg.pinv(normals[is_held], 1e3 * _DEPENDENT) @ (gaps + normals @ way)[is_held]
        return Step(way, np.bincount(rows, signs * pushes, len(gaps)).astype(float), is_held)

    @np.errstate(over="ignore")
    def module(self, matrix: Floats, offset: Floats, cost_unit: float) -> str:
        """`nrc.user_rows`, for nodes whose x is matrix @ counts + offset, and cost so coarse."""
        one = 2.0 ** load_firmware().module("nrc.extras.constraints.rows").BITS
        # Not `@`: BLAS rounds differently from one machine to the next.
        normals = (self.normals[:, :, None] * matrix).sum(axis=1)
        peaks = np.abs(normals).max(axis=1)
        edges = (self.edges - (self.normals * offset).sum(axis=1)) / peaks * one
        edges, prices = np.clip([edges, self.prices * peaks / cost_unit], -_VAST, _VAST).tolist()
        prices = [
            None if is_equality else math.ceil(price)
            for price, is_equality in zip(prices, self.is_equality, strict=True)
        ]
        return (
            f"NORMALS = {np.rint(normals / peaks[:, None] * one).astype('<i8').tobytes()!r}\n"
            f"EDGES = {tuple(map(round, edges))}\n"
            f"PRICES = {tuple(prices)}\n"
        )

    def _is_feasible(self) -> bool:
        if not self.relations:
            return True
        origin = np.zeros(self.normals.shape[1])
        peaks = np.abs(self.normals / np.abs(self.normals).max(axis=1)[:, None]).max(axis=0)
        units = 1 / np.where(peaks > 0, peaks, 1)
        way = self.nearest(origin, np.diag(units))
        return bool(
            (self.violations(units * way) <= 100 * self.rounding(units * abs(way).max())).all()
        )


def _explain_contradiction(relations: list[Relation], size: int) -> str:
    """Quotes only those without which there would be none."""
    for source in dict.fromkeys(relation.source for relation in relations):
        others = [relation for relation in relations if relation.source != source]
        if others and not Constraints.with_rows(others, np.zeros((0, size)), 0)._is_feasible():
            relations = others
    quoted = [*dict.fromkeys(repr(relation.source) for relation in relations)]
    if len(quoted) == 1:
        return f"no x can keep to the constraint {quoted[0]}"
    return f"these constraints contradict each other: {', '.join(quoted)}"


def _least_distance(normals: Floats, room: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """The least v with normals @ v <= room, and the multipliers, by Lawson and Hanson's method.

    `slack` keeps rounding from setting rows that repeat each other at odds.
    """
    from scipy.optimize import nnls  # it takes longer to import than many a run takes

    point, multipliers = np.zeros(normals.shape[1]), np.zeros(len(room))
    if (farthest := -(room + slack).min()) > 0:
        heights = np.minimum(room + slack, 1e99 * farthest) / farthest  # to be squared
        columns = -np.column_stack([normals, heights]).T
        columns /= np.linalg.norm(columns, axis=0)
        is_held = nnls(columns, np.eye(len(columns))[-1], maxiter=100 * len(room))[0] > 0
        inverse = np.linalg.pinv(normals[is_held], _DEPENDENT)
        for _ in range(2):  # where rows are nearly parallel, the first leaves a gap
            point += inverse @ (room - normals @ point)[is_held]
        multipliers[is_held] = -inverse.T @ point
    return point, multipliers


def is_implied(normal: Floats, walls: Floats) -> bool:
    """Whether normal @ v <= 0 follows from walls @ v <= 0. All have the length 1."""
    from scipy.optimize import nnls

    return bool(nnls(walls.T, normal, maxiter=100 * len(walls))[1] < 1e-10)


def null_space(normals: Floats) -> Floats:
    """Orthonormal columns along the edges of all these rows."""
    if not len(normals):
        return np.eye(normals.shape[1])
    _, values, turned = np.linalg.svd(normals / np.linalg.norm(normals, axis=1)[:, None])
    return np.asarray(turned[(values > 1e3 * _DEPENDENT).sum() :].T)
