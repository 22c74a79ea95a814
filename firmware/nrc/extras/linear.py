"""Dense linear algebra on lists."""

from micropython import const

_LEAST_PIVOT = const(1 << 22)  # as a divisor of its diagonal entry; a smaller one is rounding


def dot(a, b) -> float:  # noqa: ANN001  # any two sequences
    total = float(0)
    for p, q in zip(a, b):
        total += p * q
    return total


def lower_rows(triangle, size: int) -> list:  # noqa: ANN001  # any sequence
    """A lower triangle that is one sequence, cut into its rows."""
    return [triangle[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2] for i in range(size)]


def mirrored(lower: list[list[float]]) -> list[list[float]]:
    """The symmetric matrix with this lower triangle."""
    return [row + [below[i] for below in lower[i + 1 :]] for i, row in enumerate(lower)]


def solve(matrix: list[list[float]], vector: list[float], shift: float = 0) -> list[float] | None:
    """(matrix + shift I)^-1 vector, by L D L'. None unless that is positive definite."""
    lower: list[list[float]] = []
    pivots: list[float] = []
    result: list[float] = []
    for i, entries in enumerate(matrix):
        scaled: list[float] = []  # row i of L D
        for j in range(i):
            scaled.append(entries[j] - dot(scaled, lower[j]))
        row = [entry / pivot for entry, pivot in zip(scaled, pivots)]
        diagonal = float(entries[i] + shift)
        pivot = diagonal - dot(scaled, row)
        if not pivot > abs(diagonal) / _LEAST_PIVOT:
            return None
        lower.append(row)
        pivots.append(pivot)
        result.append(vector[i] - dot(row, result))
    result = [entry / pivot for entry, pivot in zip(result, pivots)]
    for i in range(len(result) - 1, 0, -1):
        for j in range(i):
            result[j] -= lower[i][j] * result[i]
    return result
