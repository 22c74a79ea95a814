"""What every problem offers: the rows of each node, and the optimum of any set of nodes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ranrc._inputs.dataset import Dataset
from ranrc._problem.constraints import Constraints
from ranrc._problem.costs import Floats

Rows = NDArray[np.bool_]

# So the default tolerance allows each entry a hundredth of its standard error.
YARDSTICKS_PER_TOLERANCE = 100
_SHARE_OF_SPAN = 1e-3
_HOSTS_ROUNDING = 1e-9  # of a span
_AS_GOOD_AS_0 = 0.03  # yardsticks
_LEAST_YARDSTICK = 1e-30


@dataclass(frozen=True)
class Solution:
    """x* of some nodes' rows. It only scores a run; no node ever sees it."""

    x: Floats  # one minimiser, or else where the search for one ended
    open_directions: Floats  # each column is a way in which x can move at no cost
    yardstick: Floats  # for each entry's distance from x*: its standard error, as a rule
    why_none: str | None = None  # why x is no minimiser
    multipliers: Floats | None = None  # of the rows of `Problem.constraints`
    pinning: Floats | None = None  # the normals of those whose edges x* cannot leave
    least_length: float = 0.0  # with own variables, a typical node's

    @classmethod
    def of(cls, x: Floats, open_directions: Floats, errors: Floats, spans: Floats) -> Self:
        """From each entry's standard error, and the most that it could account for in the fit.

        The standard errors of an exact fit are 0, which no node can reach. So a small part of the
        span will do too, unless that would hide an entry that the rows clearly tell from 0.
        """
        size, floor = np.abs(x), _SHARE_OF_SPAN * spans
        is_clear = size > np.maximum(10 * errors, _HOSTS_ROUNDING * spans)
        yardstick = np.maximum(errors, np.where(is_clear, np.minimum(floor, size / 10), floor))
        is_told = size > np.maximum(_AS_GOOD_AS_0 * errors, _HOSTS_ROUNDING * spans)
        if is_told.any() and (size <= _AS_GOOD_AS_0 * yardstick).all():  # nor may it hide all
            yardstick = np.maximum(errors, np.where(is_told, size, yardstick))
        if open_directions.size:  # a miss is measured along the rows, where entries mix
            yardstick = np.maximum(
                yardstick, np.abs(projector_without(open_directions)) @ yardstick
            )
        x = np.where(size > 1e-12 * yardstick, x, 0.0)
        return cls(x, open_directions, np.maximum(yardstick, _LEAST_YARDSTICK))

    @classmethod
    def none(cls, x: Floats, why: str, open_directions: Floats | None = None) -> Self:
        directions = np.zeros((len(x), 0)) if open_directions is None else open_directions
        return cls(x, directions, np.full(len(x), np.inf), why)

    @classmethod
    def given(cls, x: Floats, found: "Solution") -> Self:
        """The user's x*, with the scales of the one that the host has found, if it has."""
        sizes = np.full(len(x), math.hypot(*x) / YARDSTICKS_PER_TOLERANCE or 1)
        yardstick = sizes if found.why_none else found.yardstick
        return cls(x, np.zeros((len(x), 0)), yardstick, None, found.multipliers, found.pinning)

    @property
    def values(self) -> list[float | None]:
        """x*, with None for each coefficient that the rows do not determine."""
        is_open = np.asarray(self.open_directions.any(axis=1) | bool(self.why_none))
        return [None if is_open[i] else value for i, value in enumerate(self.x.tolist())]

    @cached_property
    def projector(self) -> Floats:
        return projector_without(self.open_directions)

    @cached_property
    def length(self) -> float:
        """Of the shortest minimiser."""
        return max(length_of(self.along_rows(self.x), self.yardstick), self.least_length) or 1

    def error(self, x: Floats) -> float:
        """The distance to the nearest minimiser, over `length`."""
        return math.inf if self.why_none else math.hypot(*self.miss(x).tolist()) / self.length

    def errors(self, xs: Floats) -> Floats:
        """Of each row."""
        misses = self.along_rows((xs - self.x).T) / self.length
        return np.linalg.norm(misses, axis=0) if not self.why_none else np.full(len(xs), np.inf)

    def deviations(self, x: Floats) -> Floats:
        """Each entry's distance from x*, in yardsticks. No shift or unit of any alters them."""
        return np.abs(self.miss(x)) / self.yardstick

    def tolerance_met(self, x: Floats) -> float:
        """The least at which x counts as solved."""
        return max(self.error(x), self.deviations(x).max() / YARDSTICKS_PER_TOLERANCE)

    def miss(self, x: Floats) -> Floats:
        return self.along_rows(x - self.x)

    def along_rows(self, vector: Floats) -> Floats:
        """Without what lies along the open directions."""
        return self.projector @ vector if self.open_directions.size else vector


class NamedCost(Protocol):
    @property
    def name(self) -> str:
        """As the firmware knows it."""

    @property
    def source(self) -> str | None:
        """The text of the user's file."""


class Problem(ABC):
    """The sum of the nodes' costs."""

    cost: NamedCost
    has_intercept = False
    constraints: Constraints | None = None
    own_columns: Sequence[str] = ()  # the names of the variables that each node has to itself

    def __init__(self, dataset: Dataset, holders: NDArray[np.int64], columns: list[str]) -> None:
        self.dataset = dataset
        self.holders = holders  # the node of each row
        self.nodes = range(1, holders.max() + 1)
        self.columns = columns  # the name of each entry of x
        self.size = len(columns)
        self._solutions: dict[frozenset[int], Solution] = {}

    def solution(self, nodes: Iterable[int]) -> Solution:
        key = frozenset(nodes)
        if key not in self._solutions:
            self._solutions[key] = self._solve(key)
        return self._solutions[key]

    def optimum(self, nodes: Iterable[int]) -> Floats:
        return self.solution(nodes).x

    def fall_back_on(self, x: Floats) -> None:
        """Takes x for x* of all the nodes, if the host's search finds none."""
        if (found := self.solution(self.nodes)).why_none:
            self._solutions[frozenset(self.nodes)] = Solution.given(x, found)

    def score(self, nodes: Iterable[int], node: int) -> Solution:
        """What one of these nodes should log: x*, and then any variables of its own."""
        return self.solution(nodes)

    def carried(self, nodes: Sequence[int], miss: Floats) -> list[tuple[Solution, Floats]]:
        """Each different score, and by how much it can be missed if x is off by so much."""
        return [(self.solution(nodes), miss)]

    def follow(self, nodes: Iterable[int], x: Floats, is_final: bool = False) -> bool:
        """If x is near another minimum that is as good as x* or better, makes that x*.

        Unless x `is_final`, a quick look will do.
        """
        return False

    def describe_place(self, nodes: Iterable[int], x: Floats) -> str | None:
        """What holds nodes that are far from x*, if the cost has such places."""
        return None

    def rows_of(self, nodes: Iterable[int]) -> Rows:
        return np.isin(self.holders, list(nodes))

    def name_columns(self, shares: Floats) -> str:
        """Those with a share that is not negligible beside the largest."""
        chosen = np.flatnonzero(np.abs(shares) >= 1e-6 * np.abs(shares).max())
        return listed([repr(self.columns[index]) for index in chosen])

    @abstractmethod
    def value(self, nodes: Collection[int], x: Floats) -> float:
        """Of these nodes' costs, without L1."""

    @abstractmethod
    def hessian(self, nodes: Sequence[int], x: Floats, transform: Floats) -> Floats:
        """Of these nodes' costs at x, with respect to u in x = transform @ u."""

    @abstractmethod
    def _solve(self, nodes: frozenset[int]) -> Solution: ...


def projector_without(directions: Floats) -> Floats:
    """The matrix that takes out of a vector all that lies along these columns."""
    basis = np.linalg.qr(directions)[0]
    return np.asarray(np.eye(len(basis)) - basis @ basis.T)


def length_of(optimum: Floats, yardstick: Floats) -> float:
    """What the error is relative to. If x* is as good as 0, the yardstick stands in for it."""
    is_zero = (np.abs(optimum) <= _AS_GOOD_AS_0 * yardstick).all() and np.isfinite(yardstick).all()
    return math.hypot(*(yardstick if is_zero else optimum))


def standard_errors(basis: Floats, gradients: Floats) -> Floats:
    """From H^-1 (sum of g g') H^-1, where the Hessian H is the identity for u in x = basis @ u.

    Each column of `gradients` is one row's g, with respect to u.
    """
    return np.asarray(np.linalg.norm(basis @ gradients, axis=1))


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
