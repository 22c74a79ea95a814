"""Turns the cost that an experiment names into a problem for the nodes, of either kind."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._experiment.methods import METHODS, Method
from ranrc._experiment.options import Experiment
from ranrc._experiment.reading import existing_file
from ranrc._firmware_build.loader import load_firmware
from ranrc._inputs.cells import name_some
from ranrc._inputs.columns import degenerate_columns
from ranrc._inputs.dataset import Dataset
from ranrc._inputs.text import read_text
from ranrc._problem.constraints import Constraints
from ranrc._problem.costs import BUILT_IN_COSTS, Cost
from ranrc._problem.encoding import Encoding, RegressionEncoding
from ranrc._problem.general.encoding import GeneralEncoding
from ranrc._problem.general.problem import GeneralProblem
from ranrc._problem.general.term_file import TermFile, binds, is_term_file
from ranrc._problem.own.encoding import OwnEncoding
from ranrc._problem.own.problem import OwnProblem
from ranrc._problem.own.terms import OwnFile, OwnRegression, OwnTerm
from ranrc._problem.regression import Regression, coefficient_names
from ranrc._problem.scaling import Coordinates, robust_spread
from ranrc._problem.user_cost import load_user_cost

AnyProblem = TypeVar("AnyProblem", GeneralProblem, Regression)

# Rough times in MicroPython on a PC, as those in `timing.py` are.
_OPERATION_US, _LANE_US, _SOLVE_US, _LONG_PRODUCT_US = 0.1, 4, 100, 0.3
# Of the methods that have a form of their own for a general cost, by the size of x.
_PAYLOAD_BYTES: dict[str, Callable[[int], int]] = {
    "auto": lambda size: 9 * (size + 1) * (size + 2) // 2 + 4 * size + 6,
    "tree": lambda size: 3 * (size + 1) * (size + 2) + 4 * size + 7,
}


def read_term_file(experiment: Experiment) -> TermFile | None:
    """None for a regression."""
    if experiment.cost.lower() in BUILT_IN_COSTS:
        return None
    path = existing_file("cost", experiment.cost, (*BUILT_IN_COSTS,))
    source = read_text(path, "cost file")
    kind = OwnFile if binds(source, "OWN") else TermFile
    return kind(path, source, experiment.start) if is_term_file(source) else None


def pose(
    experiment: Experiment, dataset: Dataset, holders: NDArray[np.int64], term: TermFile | None
) -> tuple[Encoding, list[str]]:
    """With notes for the user."""
    if experiment.own or isinstance(term, OwnFile):
        for name in ("ideal", "liar", "optimum"):
            if getattr(experiment, name):
                raise RanrcError(f"--{name} does not go with variables of a node's own")
        return _pose_with_own(experiment, dataset, holders, term)
    if term:
        constraints = _read_constraints(experiment, term.names, False)
        with_radius = experiment.method in _PAYLOAD_BYTES
        encoding = GeneralEncoding(
            _with_given_optimum(GeneralProblem(dataset, holders, term, constraints), experiment),
            in_floats=with_radius or experiment.method.lower().endswith(".py"),
            with_radius=with_radius,
            for_boards=not experiment.ideal,
        )
        return encoding, [_describe_row(dataset)]
    gamma, has_intercept = experiment.gamma or 0.0, not experiment.no_intercept
    names = coefficient_names(dataset, has_intercept)
    constraints = _read_constraints(experiment, names, has_intercept)
    notes = _check_unique_fit(dataset, bool(gamma or constraints), has_intercept)
    cost = _read_cost(experiment, dataset)
    problem = Regression(dataset, holders, cost, gamma, has_intercept, constraints)
    return RegressionEncoding(
        _with_given_optimum(problem, experiment), experiment.start, not experiment.ideal
    ), notes


def constraint_texts(
    experiment: Experiment, columns: Sequence[str], has_intercept: bool
) -> tuple[str, ...]:
    """With SciPy's objects written out, so that a run folder can hold them."""
    written = (text for given in experiment.ranges for text in given.texts(columns, has_intercept))
    return (*experiment.constraints, *written)


def fitted_to(encoding: Encoding, method: Method, sources: int) -> Method:
    """A general cost has its own forms of `auto` and `tree`, and so have constraints."""
    if encoding.problem.own_columns:
        method = dataclasses.replace(method, settings={**method.settings, "cost": "reduced"})
    if method.file:
        return method
    if isinstance(encoding, GeneralEncoding):
        method = _for_general_cost(encoding, method, sources)
    if not (constraints := encoding.problem.constraints):
        return method
    is_general = isinstance(encoding, GeneralEncoding)
    more_bytes, payload_bytes = 0, method.payload_bytes
    if constraints.prices.any() and method.name == "auto" and not is_general:
        more_bytes = load_firmware().extras.constraints.auto.WEIGHT_BYTES
    counts, cost_unit = encoding.counting()
    size = encoding.problem.size
    return dataclasses.replace(
        method,
        payload_bytes=lambda size: payload_bytes(size) + more_bytes,
        settings={
            **method.settings,
            "method": f"constraints.{'general_' * is_general}{method.name}",
        },
        modules={"user_rows": constraints.module(counts.matrix, counts.offset, cost_unit)},
        rows_us=_SOLVE_US + _LONG_PRODUCT_US * size * (size * size + 4 * len(constraints.edges)),
    )


def _with_given_optimum(problem: AnyProblem, experiment: Experiment) -> AnyProblem:
    if (given := experiment.optimum) is not None:
        if len(given) != problem.size:
            raise RanrcError(
                f"--optimum needs one value for each of {name_some(problem.columns)}: "
                f"{problem.size}, not {len(given)}"
            )
        problem.fall_back_on(np.array(given))
    return problem


def _pose_with_own(
    experiment: Experiment, dataset: Dataset, holders: NDArray[np.int64], file: TermFile | None
) -> tuple[Encoding, list[str]]:
    if METHODS.get(experiment.method, METHODS["auto"]).step_option:
        raise RanrcError(
            f"--method {experiment.method} cannot take own variables; use auto, tree or a file"
        )
    if experiment.own and experiment.cost not in BUILT_IN_COSTS:
        raise RanrcError("--own takes a built-in cost; in a file with term, use OWN")
    term: OwnTerm = (
        file
        if isinstance(file, OwnFile)
        else OwnRegression(
            _read_cost(experiment, dataset),
            coefficient_names(dataset, not experiment.no_intercept),
            experiment.own,
            experiment.gamma or 0.0,
            experiment.start,
            experiment.nonnegative,
        )
    )
    term.prepare(dataset, holders)
    if experiment.l1 and isinstance(term, OwnRegression) and term.is_own_slope.any():
        raise RanrcError("--l1 cannot weigh on own slopes; with it, --own takes only intercept")
    constraints = _read_constraints(experiment, term.names, term.has_intercept)
    problem = OwnProblem(dataset, holders, term, constraints)
    encoding = OwnEncoding(problem, with_radius=experiment.method in _PAYLOAD_BYTES)
    return encoding, [_describe_row(dataset)] if file else []


def _describe_row(dataset: Dataset) -> str:
    return f"Each row holds {', '.join(dataset.feature_names)}."


def _read_constraints(
    experiment: Experiment, columns: Sequence[str], has_intercept: bool
) -> Constraints | None:
    constraints = Constraints.of(
        columns,
        len(columns) - has_intercept,
        constraint_texts(experiment, columns, has_intercept),
        experiment.nonnegative,
        experiment.l1 or 0.0,
    )
    if constraints and METHODS.get(experiment.method, METHODS["auto"]).step_option:
        raise RanrcError(
            f"--method {experiment.method} cannot take constraints or L1; use auto, tree, "
            "or a method file that calls node.project"
        )
    return constraints


def _for_general_cost(encoding: GeneralEncoding, method: Method, sources: int) -> Method:
    size = encoding.problem.size
    rows = np.bincount(encoding.problem.holders).max()
    lanes_us = _LANE_US * size * (size + 3) / 2
    update_us = _OPERATION_US * rows * encoding.problem.code.operations + (4 + size) * lanes_us
    if own := len(encoding.problem.own_columns):
        update_us += 2 * _SOLVE_US + _LANE_US * (size + own) ** 2 + _LONG_PRODUCT_US * own**3
    updates = 1 + sources * method.steps_on_reception
    method = dataclasses.replace(method, round_us=updates * update_us + sources * lanes_us)
    if method.name not in _PAYLOAD_BYTES:
        return method
    return dataclasses.replace(
        method,
        payload_bytes=_PAYLOAD_BYTES[method.name],
        periods_needed=lambda _: 4000,  # for a long, bent valley
        settings={"method": f"general.{method.name}", "cost": "model", **method.settings},
        coordinates=Coordinates(np.eye(size), encoding.problem.code.origin, floats=True),
    )


def _check_unique_fit(dataset: Dataset, has_help: bool, has_intercept: bool) -> list[str]:
    """Notes on degenerate columns, which only a ridge term or constraints can make harmless."""
    rows, size = len(dataset.features), len(dataset.feature_names) + has_intercept
    if not has_help and rows < size:
        raise RanrcError(f"{rows} rows cannot determine {size} coefficients; set --gamma above 0")
    findings = degenerate_columns(dataset, has_intercept)
    if findings and not has_help:
        causes = "; ".join(finding.rstrip(".") for finding in findings)
        raise RanrcError(f"the fit is not unique: {causes}; choose --features, or set --gamma")
    return findings


def _read_cost(experiment: Experiment, dataset: Dataset) -> Cost:
    cost = BUILT_IN_COSTS.get(experiment.cost)
    if cost is None:
        return load_user_cost(Path(experiment.cost), dataset.targets)
    if cost.of_labels and set(dataset.targets) not in ({0, 1}, {-1, 1}):
        raise RanrcError(
            f"the {cost.name} cost needs a target of 0 and 1, or -1 and 1; "
            f"{dataset.target_name!r} runs from {dataset.targets.min():g} "
            f"to {dataset.targets.max():g} in {len(set(dataset.targets))} values"
        )
    if experiment.beta is None:
        return cost
    if not 1e-6 <= experiment.beta / robust_spread(dataset.targets) <= 1e6:
        raise RanrcError("beta must be within a factor of a million of the target's spread")
    return dataclasses.replace(cost, beta=experiment.beta)
