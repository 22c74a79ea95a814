"""What `--standalone` asks of an experiment, whose nodes are then programs around the library."""

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment, flag_of
from ranrc._firmware_build.loader import load_firmware
from ranrc._inputs.dataset import Dataset
from ranrc._problem.constraints import Constraints
from ranrc._problem.costs import BUILT_IN_COSTS
from ranrc._problem.own.terms import OwnRegression
from ranrc._problem.problem import Problem

_library = load_firmware().module("nrc.fit.problem")


def check_options(experiment: Experiment) -> None:
    if not experiment.standalone:
        for name in ("feed_ms", "keep"):
            if getattr(experiment, name) is not None:
                raise RanrcError(f"{flag_of(name)} has a meaning only with --standalone")
        return
    if experiment.cost.lower() not in BUILT_IN_COSTS:
        raise RanrcError(f"--standalone takes only the costs {', '.join(BUILT_IN_COSTS)}")
    if experiment.method not in _library.METHODS:
        raise RanrcError(f"--standalone takes only the methods {', '.join(_library.METHODS)}")
    if (experiment.l1 or 0) > _library.LARGEST:
        raise RanrcError(f"--standalone takes an --l1 of at most {_library.LARGEST:.0e}")
    for name in ("feed_ms", "keep", "nonnegative", "constraints", "l1") if experiment.own else ():
        if getattr(experiment, name):
            raise RanrcError(f"--standalone takes no {flag_of(name)} together with --own")
    for name in ("liar", "optimum", "no_intercept", "start", "attached"):
        if getattr(experiment, name):
            raise RanrcError(f"--standalone takes no {flag_of(name)}, as the library has none")


def own_places(problem: Problem) -> list[int]:
    """Among all coefficients, with the intercept last."""
    cost = problem.cost
    return np.flatnonzero(cost.is_own).tolist() if isinstance(cost, OwnRegression) else []


def check_rows(experiment: Experiment, dataset: Dataset, holders: NDArray[np.int64]) -> None:
    if holders.max() > _library.MOST_BOARDS:
        raise RanrcError(f"--standalone takes at most {_library.MOST_BOARDS} nodes")
    if (experiment.keep or np.bincount(holders).max()) > _library.MOST_ROWS:
        raise RanrcError(
            f"a standalone node holds at most {_library.MOST_ROWS:,} rows; set --keep to no more"
        )
    sizes = np.abs(np.column_stack([dataset.features, dataset.targets])).max(axis=1)
    if sizes.max() > _library.LARGEST:
        raise RanrcError(
            f"data row {dataset.row_numbers[sizes.argmax()]} holds a number beyond "
            f"{_library.LARGEST:.0e}, which the library refuses; use larger units"
        )


def constraint_texts(constraints: Constraints | None) -> list[str]:
    """In the plain form that the library reads, with those of --nonnegative."""

    def plain(number: float) -> float:
        return float(np.clip(number, -1e99, 1e99) * (abs(number) >= 1e-99))

    return [
        " + ".join(f"{plain(factor)}*x[{at}]" for at, factor in enumerate(row.normal) if factor)
        + f" {'=' if row.is_equality else '<='} {plain(row.edge)}"
        for row in (constraints.relations if constraints else ())
    ]


def period_ms(experiment: Experiment, nodes: int, size: int) -> int:
    return experiment.period_ms or int(_library.default_period_ms(nodes, size))


def rows_arrived(experiment: Experiment, time_s: float, total: int) -> int:
    """At one node, of its `total`."""
    if experiment.feed_ms is None:
        return total
    return min(total, 1 + round(1e6 * time_s) // (1000 * experiment.feed_ms))
