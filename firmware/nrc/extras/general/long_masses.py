"""The robust push-sum of `masses.py`, in integers long enough for any curvature.

A pair (y, z) is one list: y, then the lower triangle of z, row by row.
"""

from micropython import const

_Y_BYTES = const(16)
_Z_BYTES = const(9)
_GAP_BITS = const(7)  # a counter's range over a share's, as in `fixed.MAX_GAP`


class LongMasses:
    def __init__(self, size: int) -> None:
        self._size = size
        self._widths = [_Y_BYTES] * size + [_Z_BYTES] * (size * (size + 1) // 2)
        self.length = sum(self._widths)  # of the counters, in bytes

    def restart(self, local: list[int]) -> None:
        self.held = self._injected = local
        self._sent = [0] * len(local)

    def inject(self, local: list[int]) -> None:
        self.held = plus(plus(self.held, self._injected, -1), local, 1)
        self._injected = local

    def absorb(self, sent: bytearray, received: bytearray) -> None:
        gains = plus(self._unpack(sent), self._unpack(received), -1)
        for lane, width in enumerate(self._widths):
            half = 1 << 8 * width - 1
            gains[lane] = (gains[lane] + half) % (2 * half) - half
        self.held = plus(self.held, gains, 1)
        received[:] = sent

    def split(self, x: list[int], listeners: int) -> None:
        if not listeners:
            return
        parts = listeners + 1
        while not self.fits(share := self._share(x, parts)):
            parts *= 2
        self.held = plus(self.held, share, -listeners)
        totals = zip(plus(self._sent, share, 1), self._widths)
        self._sent = [total % (1 << 8 * width) for total, width in totals]

    def counters(self) -> bytes:
        return b"".join(
            [n.to_bytes(width, "little") for n, width in zip(self._sent, self._widths)]
        )

    def fits(self, pair: list[int]) -> bool:
        return not any(abs(n) >> 8 * width - _GAP_BITS for n, width in zip(pair, self._widths))

    def _share(self, x: list[int], parts: int) -> list[int]:
        """y follows the rounding of z, so that the share's minimiser stays where it was."""
        y, z = self.held[: self._size], self.held[self._size :]
        share = [(entry + parts // 2) // parts for entry in z]
        y = plus(y, times(plus(z, share, -parts), x), -1)
        return [entry // parts for entry in y] + share

    def _unpack(self, block: bytearray) -> list[int]:
        counters, at = [], 0
        for width in self._widths:
            counters.append(int.from_bytes(block[at : at + width], "little"))
            at += width
        return counters


def plus(a: list[int], b: list[int], factor: int) -> list[int]:
    return [first + factor * second for first, second in zip(a, b)]


def times(triangle: list[int], vector: list[int]) -> list[int]:
    product, at = [0] * len(vector), 0
    for i in range(len(vector)):
        for j in range(i + 1):
            product[i] += triangle[at] * vector[j]
            if j < i:
                product[j] += triangle[at] * vector[i]
            at += 1
    return product
