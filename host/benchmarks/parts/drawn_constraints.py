"""Small regressions with awkward constraints, and their optimum by code of their own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, minimize
from scipy.special import expit

from ranrc._problem.costs import Floats


@dataclass(frozen=True)
class Drawn:
    """Its rows are for x in `units`, in which the columns are alike in size."""

    design: Floats  # with the column of ones
    units: Floats
    targets: Floats
    cost: str
    nodes: int
    gamma: float
    l1: float
    nonnegative: bool
    rows: tuple[tuple[Floats, float, float], ...] = ()  # each with its least and greatest value

    def options(self) -> dict[str, Any]:
        return {
            "data": np.column_stack([(self.design / self.units)[:, :-1], self.targets]),
            "beta": 1 if self.cost == "huber" else None,
            "constraints": [LinearConstraint(c / self.units, *ends) for c, *ends in self.rows],
            **{key: vars(self)[key] for key in ("cost", "nodes", "gamma", "l1", "nonnegative")},
        }


def draw(seed: int) -> Drawn:
    stream = np.random.default_rng(seed)
    slopes, count = stream.integers(2, 7), stream.integers(30, 70)
    cost = str(stream.choice(["huber", "squares", "logistic"]))
    features = stream.normal(size=(count, slopes)) + stream.normal(size=(count, 1))
    design = np.column_stack([features + stream.normal(size=slopes), np.ones(count)])
    targets = design @ stream.normal(size=slopes + 1) + stream.standard_t(3, count)
    problem = Drawn(
        design,
        np.append(10 ** stream.uniform(-1, 1, slopes), 1),
        1.0 * (targets > np.median(targets)) if cost == "logistic" else targets,
        cost,
        int(stream.integers(2, 6)),
        gamma=0.05 * (cost == "logistic"),
        l1=float(stream.choice([0, 10 ** stream.uniform(-1.5, 0.5)])),
        nonnegative=bool(stream.random() < 0.3),
    )
    inside = stream.uniform(0.1, 1, slopes + 1)  # all rows allow this point
    rows: list[Any] = []
    for _ in range(stream.choice([1, 3, 8, 24])):
        normal = stream.normal(size=slopes + 1)
        level = normal @ inside
        if len(rows) < 2 and stream.random() < 0.25:
            rows += [(normal, level, level), (3 * normal, 3 * level, 3 * level)]
            continue
        rows.append((normal, -np.inf, level + stream.uniform(0.05, 1)))
    problem = replace(problem, rows=tuple(rows))

    best = slsqp_minimum(problem) / problem.units
    for normal, _, high in sorted(rows, key=lambda row: row[2] - row[0] @ best)[:3]:
        tilted = normal + 10 ** stream.uniform(-5, -2) * stream.normal(size=slopes + 1)
        rows.append((0.7 * normal, -np.inf, 0.7 * high))  # redundant
        rows.append(
            (tilted, -np.inf, max(tilted @ best - 1e-7, tilted @ inside))
        )  # nearly parallel
    away = best - inside + 0.1 * np.abs(best - inside) * stream.normal(size=slopes + 1)
    barely = stream.choice([-1, 0, 1]) * 10 ** stream.uniform(-8, -3)
    rows.append((away, -np.inf, max(away @ best + barely, away @ inside)))
    return replace(problem, rows=tuple(rows))


def slsqp_minimum(problem: Drawn) -> Floats:
    """Each slope is split into a positive part and a negative one, which makes L1 smooth."""
    size, units, targets = len(problem.units), problem.units, problem.targets
    joined = np.hstack([np.eye(size), -np.eye(size)[:, :-1]])
    slope_units = np.append(units[:-1], 0)
    prices = problem.nodes * problem.l1 * slope_units @ np.abs(joined)
    ridge = problem.nodes * problem.gamma * slope_units**2

    def cost(parts: Floats) -> tuple[float, Floats]:
        x = joined @ parts
        p = problem.design @ x
        r, reach = p - targets, np.abs(p - targets) + 1
        loss, slope = {
            "squares": (r * r, 2 * r),
            "huber": (r * r / reach, r * (reach + 1) / reach**2),
            "logistic": (np.logaddexp(0, p) - targets * p, expit(p) - targets),
        }[problem.cost]
        value = loss.sum() + ridge @ x**2 + prices @ parts
        gradient = (slope @ problem.design + 2 * ridge * x) @ joined + prices
        return value / len(p), gradient / len(p)

    # SLSQP takes no equality twice, nor a row that repeats one.
    equalities = [row for row in problem.rows if row[1] == row[2]][:1]
    others = [
        row
        for row in problem.rows
        if all(np.linalg.matrix_rank([row[0], same[0]], 1e-10) == 2 for same in equalities)
    ]
    negative = (0, 0 if problem.nonnegative else None)
    parts = np.zeros(2 * size - 1)
    for _ in range(3):  # it may stop early
        parts = minimize(
            cost,
            parts,
            jac=True,
            method="SLSQP",
            bounds=[(0, None)] * (size - 1) + [(None, None)] + [negative] * (size - 1),
            constraints=[LinearConstraint(c @ joined, *ends) for c, *ends in equalities + others],
            options={"ftol": 1e-16, "maxiter": 500},
        ).x
    return np.asarray(units * (joined @ parts))
