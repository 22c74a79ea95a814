"""Float sums over the rows of a matrix, which is one flat array. The host has twins of these."""

from array import array

from nrc.extras.linear import dot


def products(matrix: array, vector: list[float]):  # noqa: ANN201  # a generator
    """Each row times the vector."""
    width = len(vector)
    for at in range(0, len(matrix), width):
        yield dot(vector, matrix[at : at + width])


def add_rows(totals: list[float], matrix: array, weights) -> list[float]:  # noqa: ANN001
    """The totals, plus each row times its weight."""
    width = len(totals)
    for row, weight in enumerate(weights):
        entries = matrix[row * width : (row + 1) * width]
        totals = [total + weight * entry for total, entry in zip(totals, entries)]
    return totals


def add_squares(lower: list[list[float]], matrix: array, weights: array) -> list[list[float]]:
    """A lower triangle, plus each row's outer product with itself times its weight."""
    width = len(lower)
    for row, weight in enumerate(weights):
        entries = matrix[row * width : (row + 1) * width]
        for i in range(width):
            factor = weight * entries[i]
            lower[i] = [total + factor * entry for total, entry in zip(lower[i], entries)]
    return lower
