"""A method file's `node.project`."""

from micropython import const

from nrc.extras.constraints.rows import provisioned
from nrc.extras.longs import from_float, peak, to_float

BITS = const(128)  # after the point


class Projection:
    def __init__(self) -> None:
        self.rows = provisioned()

    def project(self, v: list[float], step: float) -> list[float]:
        counts, size = [from_float(entry, BITS) for entry in v], len(v)
        identity = [int(i == j) for i in range(size) for j in range(i + 1)]
        weight, way = (from_float(step, BITS), 1 << BITS), None
        while way is None:  # each call goes on where the last gave up
            way = self.rows.minimise(identity, [0] * size, counts, weight)
        give = peak(way) >> 44  # of a held row, which must not show in a 0
        return [to_float((a + b) * (abs(a + b) > give), BITS) for a, b in zip(counts, way)]
