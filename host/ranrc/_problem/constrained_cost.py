"""x* under constraints and L1: Newton's method, with SciPy's solver for each step."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ranrc._problem.constraints import Constraints, Flags, Step, is_implied, null_space
from ranrc._problem.costs import Floats
from ranrc._problem.newton import Expansion, Search
from ranrc._problem.problem import Solution, standard_errors
from ranrc._problem.whitening import precise_product

_MOST_STEPS = 300
_MOST_HALVINGS = 100
# Beside the steepest direction: the least curvature that a step assumes along the held rows'
# edges and across them, and that below which x* is not unique.
_FLATTEST_ALONG, _FLATTEST_ACROSS, _FLAT = 1e-11, 1e-6, 1e-12
_SLACK = 1e-9  # a row's push, beside the pull of the table's rows


@dataclass(frozen=True)
class ConstrainedCost:
    """Of some nodes, as a function of u in x = offset + transform @ u."""

    expand: Callable[[Floats], Expansion]  # without L1
    row_gradients: Callable[[Floats], Floats]  # a column for each row of the table
    transform: Floats
    offset: Floats
    constraints: Constraints
    nodes: int
    typical: float = 1.0  # a length of u

    @np.errstate(all="ignore")
    def minimise(self, start: Floats) -> Search:
        """The local minimum below the nearest point to `start` that keeps to the constraints."""
        u = start + self.constraints.nearest(self._x(start), self.transform)
        here, is_held, last_gain = self.expand(u), self.constraints.is_equality, np.inf
        rounding, way = 1e-9 * abs(self._total(here, u)), 0 * u
        least = 1e-3 * self.typical + 1e-5 * np.abs(start).max()
        for _ in range(_MOST_STEPS if here.is_finite else 0):
            (way, multipliers, will_hold), gain = self._step(here, u, is_held)
            if not np.isfinite(gain):
                break
            is_short = np.abs(way) <= 1e-12 * (np.abs(u).max() + least)
            if is_short.all() or last_gain <= gain <= 1e-14 * abs(self._total(here, u)):
                values = self._along(here, will_hold)[0]
                return Search(u + way, way, bool((values >= -1e-8).all()))
            last_gain, push = gain, multipliers @ self.constraints.normals @ self.transform
            for _ in range(_MOST_HALVINGS):
                there = self.expand(u + way)
                rise = self._total(there, u + way) - self._total(here, u)
                # Mending what rounding broke has a price, which is not the step's fault.
                rise -= 100 * float(np.abs(multipliers) @ self._gaps(u)[1])
                is_level = rise <= rounding and (there.gradient + push) @ way <= gain / 2
                if there.is_finite and (rise <= -gain / 4 or is_level):
                    break
                way, gain, will_hold = way / 2, gain / 2, will_hold & is_held
            else:
                break
            u, here, is_held = u + way, there, will_hold
        return Search(u, way, False)

    @np.errstate(all="ignore")
    def solution_at(self, u: Floats) -> Solution:
        constraints, here, gradients = self.constraints, self.expand(u), self.row_gradients(u)
        step = self._step(here, u, self._step(here, u, constraints.is_equality)[0].is_held)[0]
        is_pinning = self._pinning(
            u, step, np.linalg.norm(gradients) + np.linalg.norm(here.gradient)
        )
        values, axes = self._along(here, is_pinning)
        flat = axes[:, values <= _FLAT]
        noise = 1e-7 * np.outer(np.abs(self.transform).sum(axis=1), np.abs(flat).max(axis=0))
        flat = self.transform @ flat
        errors, spans = self._errors_and_spans(u, here, gradients, is_pinning)
        solution = Solution.of(self._x(u), flat * (np.abs(flat) > noise), errors, spans)
        resolution = 1e-7 * solution.yardstick + 4 * np.spacing(np.abs(solution.x))
        return replace(
            solution,
            x=constraints.snapped(solution.x, resolution),
            multipliers=step.multipliers,
            pinning=constraints.normals[is_pinning],
        )

    def _errors_and_spans(
        self, u: Floats, at: Expansion, gradients: Floats, is_pinning: Flags
    ) -> tuple[Floats, Floats]:
        """A pinned entry has no error of its own, so it gets that which it would have if it alone
        moved. Where the columns are so alike that this is tiny, it gets a share of a free fit's.
        """
        along, free = (
            axes / np.sqrt(np.where(values > _FLAT, values, 1))
            for values, axes in (self._along(at, is_pinning), self._along(at, is_pinning & False))
        )
        errors, widths = [], []
        for basis, share in ((along, 1), (free, 0.01)):
            errors.append(share * standard_errors(self.transform @ basis, basis.T @ gradients))
            widths.append(share * np.linalg.norm(self.transform @ basis, axis=1))
        entries = np.linalg.inv(self.transform)
        alone = 1 / np.linalg.norm(np.linalg.solve(free, entries), axis=0)
        errors.append(alone**2 * np.linalg.norm(entries.T @ gradients, axis=1))
        extent = np.linalg.norm(np.linalg.solve(free, u)) + np.linalg.norm(free.T @ at.gradient)
        # Where the constraints hold x far from a free optimum, the cost may hardly curve at all.
        most = max(np.linalg.norm(u), self.typical) * np.linalg.norm(self.transform, axis=1)
        return (
            np.maximum(errors[0], np.minimum(np.max(errors, axis=0), most / 10)),
            np.minimum(extent * np.max([*widths, alone], axis=0), most),
        )

    def _x(self, u: Floats) -> Floats:
        return np.asarray(self.offset + precise_product(self.transform, u))

    def _total(self, at: Expansion, u: Floats) -> float:
        gaps, rounding = self._gaps(u)  # a high price must not magnify the rounding of a 0
        sizes = np.where(np.abs(gaps) > 100 * rounding, np.abs(gaps), 0)
        return at.value + float(self.nodes * self.constraints.prices @ sizes)

    def _gaps(self, u: Floats) -> tuple[Floats, Floats]:
        """And their rounding."""
        rows = self.constraints
        sizes = np.abs(self.offset) + np.abs(self.transform) @ (np.abs(u) + 1e-3 * self.typical)
        return rows.gaps(self.offset) + rows.normals @ self.transform @ u, rows.rounding(sizes)

    def _units(self, at: Expansion) -> Floats:
        """Of u, in which the curvature along each axis is 1, or else little."""
        diagonal = np.abs(np.diag(at.hessian))
        steepest = max(diagonal.max(), 1e-3 * np.abs(at.gradient).max()) or 1
        return np.asarray(1 / np.sqrt(np.maximum(diagonal, 1e-6 * steepest)))

    def _along(self, at: Expansion, is_held: Flags) -> tuple[Floats, Floats]:
        """The Hessian's eigenvalues and axes along the edges of these rows, in `_units`."""
        units = self._units(at)[:, None]
        face = units * null_space(self.constraints.normals[is_held] @ self.transform * units.T)
        values, vectors = np.linalg.eigh(face.T @ at.hessian @ face)
        return values, face @ vectors

    def _step(self, at: Expansion, u: Floats, is_held: Flags) -> tuple[Step, float]:
        """And its gain. The cost need be convex only along the edges of the rows that hold u."""
        values, along = self._along(at, is_held)
        units = self._units(at)[:, None]
        across = units * null_space((along / units).T)
        others, vectors = np.linalg.eigh(across.T @ at.hessian @ across)
        root = np.hstack(
            [
                along / np.sqrt(np.maximum(np.abs(values), _FLATTEST_ALONG)),
                across @ vectors / np.sqrt(np.maximum(np.abs(others), _FLATTEST_ACROSS)),
            ]
        )
        step = self.constraints.step(
            self.transform @ root, root.T @ at.gradient, *self._gaps(u), self.nodes
        )
        return step._replace(way=root @ step.way), float(step.way @ step.way)

    def _pinning(self, u: Floats, step: Step, pull: np.floating) -> Flags:
        """The rows whose edges no minimiser can leave."""
        rows, (gaps, rounding) = self.constraints, self._gaps(u)
        normals = rows.normals @ self.transform
        lengths, is_term = np.linalg.norm(normals, axis=1), rows.prices > 0
        push = np.where(
            is_term, self.nodes * rows.prices - abs(step.multipliers), step.multipliers
        )
        is_on_edge = step.is_held | (np.abs(gaps) <= 100 * rounding)
        is_pinning = rows.is_equality | is_on_edge & (push * lengths > _SLACK * pull)
        # A row that does not push may still be wedged between others, as in 1 <= a <= 1.
        outward = (
            normals / lengths[:, None] * np.where(is_term, -np.sign(step.multipliers), 1)[:, None]
        )
        walls = np.vstack([outward[is_on_edge], -outward[is_pinning]])
        for row in np.flatnonzero(is_on_edge & ~is_pinning):
            is_pinning[row] = is_implied(-outward[row], walls)
        return np.asarray(is_pinning)
