"""A method file's `node.project`."""

from micropython import const

from nrc.extras.constraints.rows import nearest_float, provisioned
from nrc.extras.longs import from_float, identity, peak

BITS = const(128)  # after the point


class Projection:
    def __init__(self) -> None:
        self.rows = provisioned()

    def project(self, v: list[float], step: float) -> list[float]:
        counts, size = [from_float(entry, BITS) for entry in v], len(v)
        weight, way = (from_float(step, BITS), 1 << BITS), None
        while way is None:  # each call goes on where the last gave up
            way = self.rows.minimise(identity(size), [0] * size, counts, weight)
        give = peak(way) >> 44  # of a held row, which must not show in a 0
        return [nearest_float((a + b) * (abs(a + b) > give), BITS) for a, b in zip(counts, way)]
