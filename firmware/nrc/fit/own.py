"""A round in which each board has some coefficients to itself."""

from array import array

from micropython import const

from nrc.fit.chair import Chair, refusal
from nrc.fit.model import Model
from nrc.fit.problem import Problem
from nrc.fit.reduced import Reduced
from nrc.fit.rounds import Round
from nrc.fit.rows import Rows
from nrc.fit.scale import Scale

_SAMPLE = const(9)
_TALLIES = const(4)


def give_own(problem: Problem, own: object) -> None:
    features, places = problem.features, set()
    for name in own if isinstance(own, (list, tuple, range)) else [own]:
        if name != "intercept" and not (isinstance(name, int) and 0 <= name < features):
            raise ValueError("own takes 'intercept', and places in the features; not %r" % (name,))
        places.add(features if name == "intercept" else int(name))
    if len(places) > features:
        raise ValueError("own names every coefficient, so the boards have nothing to share")
    problem.own = sorted(places)
    problem.name += bytes(problem.own)


class Shifted(Rows):
    """Less one typical row. An own intercept takes that up, and the boards then look alike."""

    def __init__(self, rows: Rows, problem: Problem) -> None:
        self.count, self.stamp, self._rows = rows.count, rows.stamp, rows.copy()
        self.offset = [float(0)] * problem.size
        if rows.count and problem.features in problem.own:
            sample = [rows[row] for row in range(0, rows.count, 1 + rows.count // _SAMPLE)]
            self.offset = list(sorted(sample, key=lambda row: row[-1])[len(sample) // 2])
            self.offset[-1] *= problem.cost != "logistic"

    def __getitem__(self, row: int) -> array:
        return array("f", [value - offset for value, offset in zip(self._rows[row], self.offset)])

    def copy(self) -> Rows:
        return self


class OwnRound(Round):
    def __init__(self, identity: int, call: bytes, problem: Problem, rows: Rows) -> None:
        rows = Shifted(rows, problem)
        self._offset = rows.offset
        super().__init__(identity, call, problem, rows)
        self.chair = self.chair and OwnChair(problem)

    def own_values(self, model: Model) -> bytes:
        return b"" if self._shard.is_empty else self._reduced.values(model.coefficients)

    def _build_objective(self, scale: Scale) -> Reduced:
        whole = super()._build_objective(scale)
        self._reduced = Reduced(whole, self._problem, scale, self._offset)  # outlives the node
        return self._reduced

    def _audit(self, x: array, _fitted: array):  # noqa: ANN202
        is_cramped, is_late, is_flat = yield from self._reduced.settle(x)
        is_flat = is_flat and not self._shard.is_empty
        tallies = bytes(array("f", (is_cramped, is_late, is_flat, is_flat * self._identity)))
        for answer in super()._audit(x, self._reduced.point):
            yield answer and answer + tallies


class OwnChair(Chair):
    def on_audit(self, sums: array) -> bytes | None:
        """They end in the counts of boards that are cramped, late and flat, and the last's ids."""
        cramped, late, flat, board = sums[-_TALLIES:]
        if flat:
            whose = "board %d" % board if flat == 1 else "%d boards" % flat
            return refusal(
                "the rows of %s do not determine its own coefficients; add rows there in which "
                "their features differ, and of both classes if there are any" % whose
            )
        if cramped and (question := self.rescale(self._scale.start, 8, 1)):
            return question
        sums[2] += late + cramped  # so that it is not done
        return super().on_audit(sums[:-_TALLIES])
