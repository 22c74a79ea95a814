"""What the boards agree on. It travels and is stored as bytes, so all hold it to the bit."""

import struct
from array import array

from micropython import const

from nrc.fit.problem import Problem, checked, digest

# number, round, rows. Then floats: rmse, beta and the coefficients. Then the claims.
_HEADER = const("<III")
_HEADER_BYTES = const(12)
CLAIM = "<BII"  # a board, and the stamp of its rows
CLAIM_BYTES = const(9)


def predict(cost: str, weights: list[float], row: list[float] | array) -> float:
    """The row ends in a constant, for the intercept."""
    value = sum([weight * entry for weight, entry in zip(weights, row)])
    if cost != "logistic":
        return value
    from nrc.extras.costs.logistic import logistic

    return logistic(value, 0)[0]  # the slope for the class 0 is the chance of the class 1


def pack_model(number: int, round_id: int, rows: int, reals: list[float], claims: bytes) -> bytes:
    return struct.pack(_HEADER, number, round_id, rows) + bytes(array("f", reals)) + claims


class Model:
    def __init__(self, problem: Problem, packed: bytes) -> None:
        self.packed = packed
        self.own_bits = b""
        self.digest = digest(packed)
        self.number, self.round, self.rows = struct.unpack_from(_HEADER, packed)
        self._problem = problem
        self._claims_at = _HEADER_BYTES + 4 * (2 + problem.size)
        reals = list(array("f", packed[_HEADER_BYTES : self._claims_at]))
        self.rmse, self.beta, self.coefficients = reals[0], reals[1] or None, reals[2:]
        self.members = sorted([packed[at] for at in self._claims()])

    def predict(self, features: list[float]) -> float:
        """The target, or with the cost "logistic" the chance that it is 1."""
        row = checked(features, self._problem.features)
        return predict(self._problem.cost, self.coefficients, row + [1])

    def set_own(self, bits: bytes) -> None:
        """Puts this board's own coefficients in their places. They are not in `packed`."""
        self.own_bits = bits
        for place, value in zip(self._problem.own, array("f", bits)):
            self.coefficients[place] = value

    def stamp_of(self, board: int) -> tuple:
        """Of that board's rows, when they went into this model."""
        for at in self._claims():
            if self.packed[at] == board:
                return struct.unpack_from(CLAIM, self.packed, at)[1:]
        return (0, 0)

    def renumbered(self, number: int) -> bytes:
        return struct.pack("<I", number) + self.packed[4:]

    def __repr__(self) -> str:
        values = ", ".join(["%.7g" % value for value in self.coefficients])
        facts = (self.number, self.rows, self.members, values, self.rmse)
        return "<Model %d of %d rows on boards %s: %s, rmse %g>" % facts

    def _claims(self) -> range:
        return range(self._claims_at, len(self.packed), CLAIM_BYTES)
