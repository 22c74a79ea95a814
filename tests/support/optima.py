"""Centralised optima from outside ranrc."""

import numpy as np
from scipy.optimize import minimize

# The reference case by beta, from a separate NumPy prototype.
REFERENCE_OPTIMA = {
    1: "-0.17976276 0.07028777 -0.29349685 0.64761929 -0.10121686 2.96689216 -0.06934902 "
    "-1.13414963 -0.10452029 15.60745887",
    50: "-0.21398258 0.07037887 -0.37796942 0.16459100 -0.01643526 1.18126931 -0.04474210 "
    "-0.83654188 -0.06136738 25.7012492",
}


def reference_optimum(beta):
    return np.array(REFERENCE_OPTIMA[beta].split(), float)


def scipy_optimum(loss, features, targets, ridge=0.0):
    """From the loss alone, with no derivative of ours."""
    mean, scale = features.mean(axis=0), features.std(axis=0)

    def to_x(u):
        return np.append(u[:-1] / scale, u[-1] - mean @ (u[:-1] / scale))

    def total(u):
        *w, intercept = to_x(u)
        return (loss(features @ w + intercept, targets).sum() + ridge * np.dot(w, w)) / len(
            targets
        )

    start = np.append(np.zeros(len(mean)), np.median(targets))
    return to_x(minimize(total, start, jac="3-point", options={"gtol": 1e-11}).x)


def worst_error(summary, x_star):
    estimates = np.array(list(summary["x"].values()))
    return np.linalg.norm(estimates - x_star, axis=1).max() / np.linalg.norm(x_star)
