import re

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ranrc import RanrcError
from ranrc._inputs.relations import as_ranges, parse
from ranrc._problem.constraints import Constraints

COLUMNS = ["a", "b", "flow (l/s)", "intercept"]


def rows(*texts):
    return [[*r.normal, r.edge, r.is_equality] for text in texts for r in parse(text, COLUMNS)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 <= a <= 2", [[-1, 0, 0, 0, 0, False], [1, 0, 0, 0, 2, False]]),
        ("2(a + b) <= –1", [[2, 2, 0, 0, -1, False]]),
        ("-inf <= a <= 2", [[1, 0, 0, 0, 2, False]]),
        ("a + 2*b = 0.1", [[1, 2, 0, 0, 0.1, True]]),
        ("(A - b) / 4 == 2 intercept + 1e1", [[0.25, -0.25, 0, -2, 10, True]]),
        ("flow (l/s) ≥ −1", [[0, 0, -1, 0, 1, False]]),
        ("`flow (l/s)`*3<=x[1]", [[0, -1, 3, 0, 0, False]]),
    ],
)
def test_text_is_read(text, expected):
    assert rows(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a*b <= 1", "is not linear"),
        ("a^2 <= 1", "is not linear"),
        ("abs(a) <= 1", "is not linear"),
        ("print('a') = 1", "is not linear"),
        ("intercep >= 0", "did you mean 'intercept'"),
        ("a - a <= 1", "restricts no coefficient"),
        ("a < 1", "write <="),
        ("a + b", "has no ="),
        ("a <= 1/0", "not finite"),
        ("a >= inf", "not finite"),
        ("a <= 1, b <= 2", "cannot read"),
        ("a <=", "cannot read"),
    ],
)
def test_a_fault_is_named_and_quoted(text, cause):
    with pytest.raises(RanrcError, match=re.escape(cause)) as refusal:
        rows(text)
    assert repr(text) in str(refusal.value)


def test_scipys_objects_are_written_out_as_text():
    def written(given):
        return list(as_ranges(given).texts(COLUMNS, True))

    assert written(Bounds([0, -np.inf, 1], [2, np.inf, 1])) == [
        "0.0 <= a <= 2.0",
        "`flow (l/s)` = 1.0",
    ]
    assert len(written(Bounds(0, np.inf))) == 4
    assert rows(*written(LinearConstraint([-1, -0.1, 3, 1], ub=5))) == [[-1, -0.1, 3, 1, 5, False]]
    with pytest.raises(RanrcError, match="4, not 2"):
        written(Bounds([0, 0], [1, 1]))
    with pytest.raises(RanrcError, match="not a NonlinearConstraint"):
        written(NonlinearConstraint(sum, 0, 1))


def test_only_the_constraints_that_contradict_each_other_are_quoted():
    texts = ["intercept <= 5", "a + b <= -1e-9", "flow (l/s) = 3"]
    with pytest.raises(RanrcError, match=r"each other: 'a \+ b <= -1e-9', '--nonnegative'$"):
        Constraints.of(COLUMNS, 3, texts, True, 0)
    wedged = ["0.1*a + 0.2*b = 0.3", "0.3*a + 0.6*b = 0.9", "a >= 1", "b >= 1"]
    assert len(Constraints.of(COLUMNS, 3, wedged, True, 0).edges) == 7
