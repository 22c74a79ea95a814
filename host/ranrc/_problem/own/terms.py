"""Terms with own variables: a user's file with `OWN`, or a regression with `--own`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError, did_you_mean
from ranrc._inputs.dataset import Dataset
from ranrc._problem.costs import Cost, Floats
from ranrc._problem.general.term_file import TermFile
from ranrc._problem.general.tracing import traced_math
from ranrc._problem.scaling import robust_spread

MOST_OWN = 24
_FAR = 8  # a column's mean over its deviation

_LOSSES: dict[str, Callable[[Any, float, float], Any]] = {  # of a prediction, a target and beta
    "huber": lambda p, t, beta: (p - t) ** 2 / (abs(p - t) + beta),
    "squares": lambda p, t, _: (p - t) ** 2,
    "logistic": lambda p, t, _: traced_math.log(1 + traced_math.exp(p * (-1 if t > 0 else 1))),
}


class OwnTerm(TermFile):
    """It is traced as a function of x and then the own variables."""

    own_names: list[str]
    own_start: Floats
    lean: Floats  # the user's own variables are those traced, plus this times x
    origin: Floats | None = None  # from which nodes count, if it is not left to the host
    balances = 0  # if there are any, x holds their prices
    has_intercept = False  # as the last entry of x

    @property
    def traced_start(self) -> Floats:
        return np.append(self.start, self.own_start)

    def prepare(self, dataset: Dataset, holders: NDArray[np.int64]) -> None:
        """Settles what depends on the rows."""

    def why_endless(self, chosen: NDArray[np.bool_], holders: NDArray[np.int64]) -> str | None:
        """If it is plain with no search that these rows have no best fit."""
        return None

    def limits(self, dataset: Dataset) -> Floats:
        """For each row and own variable, its least and its greatest value."""
        return np.tile([-np.inf, np.inf], (len(dataset.targets), len(self.own_names), 1))


class OwnFile(OwnTerm):
    def _read_variables(self, scope: dict[str, Any], given_start: Sequence[float] | None) -> None:
        own, self._limits, self._balance = map(scope.get, ("OWN", "own_limits", "balance"))
        try:
            self.own_names, self.own_start = list(own), np.array(list(own.values()), float)  # type: ignore[arg-type, union-attr]
            is_sound = self.own_start.ndim == 1 and np.isfinite(self.own_start).all()
        except (AttributeError, TypeError, ValueError):
            is_sound = False
        if not (is_sound and 1 <= len(self.own_names) <= MOST_OWN) or not all(
            isinstance(name, str) and name.isprintable() for name in self.own_names
        ):
            raise RanrcError(
                f"{self.path}: OWN must give 1 to {MOST_OWN} names a finite start each, "
                'such as OWN = {"power": 50.0}'
            )
        has_x = np.size(scope.get("START", ())) or given_start
        if self._balance and has_x:
            raise RanrcError(
                f"{self.path}: a shared x together with a balance is a saddle problem, which "
                "ranrc does not solve; leave out START and --start"
            )
        if not (self._balance or has_x):
            raise RanrcError(f"{self.path}: nothing ties the nodes; define START or balance")
        if has_x:
            super()._read_variables(scope, given_start)

    def prepare(self, dataset: Dataset, holders: NDArray[np.int64]) -> None:
        if self._balance:
            self.balances = count = len(self._call(self._entries, dataset, 0, self.own_start))
            if not 1 <= count <= MOST_OWN:
                raise RanrcError(f"{self.path}: balance must return 1 to {MOST_OWN} numbers")
            self.start = np.zeros(count)
            self.names = [f"price[{i}]" for i in range(count)] if count > 1 else ["price"]
        self.lean = np.zeros((len(self.own_start), len(self.start)))

    def limits(self, dataset: Dataset) -> Floats:
        if not self._limits:
            return super().limits(dataset)
        return np.array(
            [self._call(self._limits_of, dataset, i) for i in range(len(dataset.targets))]
        )

    def _value(self, x: list[Any], row: list[float]) -> Any:
        x, own = x[: len(self.start)], x[len(self.start) :]
        if not self.balances:
            return self._term(x, row, own)
        entries = self._entries(row, own)
        if len(entries) != self.balances:
            raise ValueError("balance must return as many numbers for every row")
        value = self._term([], row, own)
        return value if value is None else value - sum(map(lambda a, b: a * b, x, entries))

    def _lengths(self) -> str:
        return f"x has length {0 if self._balance else len(self.start)}, own {len(self.own_start)}"

    def _entries(self, row: list[float], own: Any) -> list[Any]:
        entries = self._balance(row, list(own))  # type: ignore[misc]
        if not isinstance(entries, list | tuple | np.ndarray):
            raise TypeError("balance must return a list")
        return list(entries)

    def _limits_of(self, row: list[float]) -> Floats:
        pairs: Any = np.array(self._limits(row), np.object_)  # type: ignore[misc]
        if pairs.shape != (len(self.own_names), 2):
            raise ValueError("own_limits must return a pair (low, high) for each entry of OWN")
        limits = np.where(np.equal(pairs, None), [-np.inf, np.inf], pairs).astype(float)  # type: ignore[call-overload]
        if np.isnan(limits).any():
            raise ValueError("own_limits must not return NaN")
        return np.asarray(limits)

    def _call(self, function: Callable[..., Any], dataset: Dataset, index: int, *rest: Any) -> Any:
        try:
            return function(dataset.features[index].tolist(), *rest)
        except (Exception, SystemExit) as error:
            raise RanrcError(self._blame(error) + self._hint(error, dataset, index)) from None


class OwnRegression(OwnTerm):
    """Each node has its own value of some coefficients."""

    def __init__(
        self,
        cost: Cost,
        columns: list[str],
        own: Sequence[str],
        gamma: float,
        start: Sequence[float] | None,
        nonnegative: bool,
    ) -> None:
        """`columns` are all the coefficients, with any intercept last."""
        self.path, self.source = f"--cost {cost.name}", None  # type: ignore[assignment]
        self._cost, self._gamma, self._given_start = cost, gamma, start
        self._least_slope = 0 if nonnegative else -np.inf
        self.is_own = np.isin(range(len(columns)), [_place_of(name, columns) for name in own])
        if self.is_own.all():
            raise RanrcError("--own names every coefficient, so the nodes have nothing to share")
        self.names = [n for n, is_own in zip(columns, self.is_own, strict=True) if not is_own]
        self.own_names = [name for name in columns if name not in self.names]

    def prepare(self, dataset: Dataset, holders: NDArray[np.int64]) -> None:
        is_own, width = self.is_own, dataset.features.shape[1]
        is_intercept = np.arange(len(is_own)) == width
        start = is_intercept * np.median(dataset.targets) * self._cost.of_residual
        self.start, self.own_start = start[~is_own], start[is_own]
        self.has_intercept = bool(is_intercept[~is_own].any())
        if self._given_start is not None:
            if len(self._given_start) != len(self.start):
                raise RanrcError(f"--start needs one value for each of {', '.join(self.names)}")
            self.start = np.array(self._given_start, float)

        design = np.column_stack([dataset.features, np.ones(len(holders))])[:, : len(is_own)]
        # An own intercept can take up the shared columns' offsets, which floats would not bear.
        means = design[:, ~is_own].mean(axis=0) * is_intercept[is_own].any()
        self.lean = -np.outer(is_intercept[is_own], means)
        self.is_own_slope = ~is_intercept[is_own]
        self._is_slope = np.append(~is_intercept[~is_own], self.is_own_slope)
        ridges = self._gamma / np.bincount(holders)[holders]
        self._rows = np.column_stack(
            [design[:, ~is_own] - means, design[:, is_own], dataset.targets, ridges]
        )
        if (
            self._cost.of_residual
            and (np.abs(means) > _FAR * design[:, ~is_own].std(axis=0)).any()
        ):
            self.origin = self._rough_values(holders == np.bincount(holders).argmax())

    def _rough_values(self, one_node: NDArray[np.bool_]) -> Floats | None:
        """A slope's last digit, times a large offset, would show in every bias. Counted from
        near its value it has more digits. The nodes still begin at the start.
        """
        design, targets = self._rows[:, :-2], self._rows[:, -2]
        values = np.linalg.lstsq(design[one_node], targets[one_node])[0].astype(float)
        is_near = robust_spread(targets - design @ values) < robust_spread(targets)
        return values if is_near else None

    def limits(self, dataset: Dataset) -> Floats:
        limits = super().limits(dataset)
        limits[:, self.is_own_slope, 0] = self._least_slope
        return limits

    def rows(self, dataset: Dataset) -> Floats:
        return self._rows

    def why_endless(self, chosen: NDArray[np.bool_], holders: NDArray[np.int64]) -> str | None:
        """It is so if some move takes rows further to their own side, and none the other way."""
        from scipy.optimize import linprog

        if not self._cost.of_labels or self._gamma:
            return None
        design, size = self._rows[chosen, :-2], len(self.names)
        design = design / np.maximum(np.abs(design).max(axis=0), 1e-300)
        design *= np.where(self._rows[chosen, -2:-1] > 0, 1, -1)
        nodes = holders[chosen, None]
        each = [design[:, size:] * (nodes == node) for node in np.unique(nodes)]
        moves = np.hstack([design[:, :size], *each])
        if linprog(-moves.sum(axis=0), -moves, 0 * moves[:, 0], bounds=(-1, 1)).fun > -1e-6:
            return None
        return "there is no best fit, as the features separate the classes; set --gamma above 0"

    def _value(self, x: list[Any], row: list[float]) -> Any:
        *features, target, ridge = row
        prediction = sum(map(lambda a, b: a * b, x, features))
        loss = _LOSSES[self._cost.name](prediction, target, self._cost.beta)
        slopes = (entry for entry, is_slope in zip(x, self._is_slope, strict=True) if is_slope)
        return loss + sum(ridge * slope**2 for slope in slopes) if ridge else loss


def _place_of(name: str, columns: list[str]) -> int:
    """The last of that name, which is the intercept if a column is called so too."""
    places = [at for at, column in enumerate(columns) if column == name]
    places = places or [at for at, column in enumerate(columns) if column.lower() == name.lower()]
    if not places:
        hint = did_you_mean(name, columns) or f"; they are {', '.join(columns)}"
        raise RanrcError(f"--own names {name!r}, which is not a coefficient{hint}")
    return places[-1]
