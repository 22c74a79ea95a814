"""The standard errors of a regression's shared coefficients.

Their covariance is H⁻¹ (Σ v·a·aᵀ) H⁻¹, with the Hessian H, and each row's features a and the
variance v of its cost's slope. With no ridge, the v of `squares` and of `logistic` reduce that to
the textbook's formulas.
"""

import numpy as np

from ranrc._problem.costs import Floats
from ranrc._report.quality.rows import FittedRows, Unknown
from ranrc._report.run import INTERCEPT, Run

_FLATTEST = 1e-13  # beside the steepest direction, once each column has length 1


def standard_errors(run: Run, rows: FittedRows) -> Floats:
    """At the centralised optimum."""
    linear = _at_optimum(run, rows)[rows.is_fitted]
    shared, own = rows.shared[rows.is_fitted], rows.own[rows.is_fitted]
    _, slope, curvature = rows.cost.terms(linear, rows.targets[rows.is_fitted])
    if (spare := len(linear) - shared.shape[1] - own.shape[1] * len(rows.members)) <= 0:
        raise Unknown("there are no more rows than coefficients")
    variance = {"squares": slope @ slope / spare, "logistic": curvature}.get(
        rows.cost.name, slope**2 * len(linear) / spare
    )

    gamma, own_names = run.experiment.gamma or 0.0, run.summary.get("own_columns", [])
    ridge = np.diag([np.sqrt(2 * gamma) * (name != INTERCEPT) for name in run.columns])
    own_ridge = np.diag([np.sqrt(2 * gamma) * (name != INTERCEPT) for name in own_names])
    weights, roots = np.sqrt(curvature)[:, None], [np.sqrt(len(rows.members)) * ridge]
    for node in rows.members if own_names else ():  # take out what its own variables can follow
        mine = rows.holders[rows.is_fitted] == node
        followed = np.linalg.lstsq(
            np.vstack([weights[mine] * own[mine], own_ridge]),
            np.vstack([weights[mine] * shared[mine], np.zeros((len(own_names), len(ridge)))]),
        )[0]
        shared[mine] -= own[mine] @ followed
        roots.append(own_ridge @ followed)

    root = np.vstack([weights * shared, *roots])  # of H, which would square the rounding
    lengths = np.maximum(np.linalg.norm(root, axis=0), 1e-300)
    _, values, turn = np.linalg.svd(root / lengths, full_matrices=False)
    if values[-1] <= _FLATTEST * values[0]:
        raise Unknown("the rows do not determine every coefficient")
    influence = (shared / lengths @ turn.T / values**2) @ turn / lengths
    return np.asarray(np.sqrt((np.reshape(variance, (-1, 1)) * influence**2).sum(axis=0)))


def _at_optimum(run: Run, rows: FittedRows) -> Floats:
    summary, x = run.summary, run.fits()[0].optimum
    own = {
        int(node): np.array(v, float).tolist() for node, v in summary.get("own_star", {}).items()
    }
    if run.is_split:
        raise Unknown("the network is split")
    if run.experiment.liar:
        raise Unknown("liars move the model by more than chance does")
    if run.experiment.optimum:
        raise Unknown("x* was given, and need not be this table's best fit")
    if not np.isfinite([*x, *np.ravel(list(own.values()))]).all():
        raise Unknown("the rows do not determine every coefficient")
    if run.experiment.l1:
        raise Unknown("L1 pulls slopes to 0, and the usual formulas then do not hold")
    is_own_at_0 = run.experiment.nonnegative and any(0 in values for values in own.values())
    if is_own_at_0 or any(row["binds"] is not False for row in summary.get("constraints", ())):
        raise Unknown("a constraint binds, and the usual formulas then do not hold")
    return rows.linear(x, own)
