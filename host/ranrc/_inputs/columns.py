"""Finding the features that leave a fit without a unique answer."""

import numpy as np

from ranrc._inputs.dataset import Dataset

# Both are relative to a column's size, and allow for the 15 digits that spreadsheets keep.
_ROUNDING = 4e-15
_NEGLIGIBLE_WEIGHT = 1e-7
_CLEARLY_APART = 1e-9


def degenerate_columns(dataset: Dataset, has_intercept: bool) -> list[str]:
    """One sentence for each constant feature and each exactly collinear set of features."""
    names = dataset.feature_names
    rows, size = len(dataset.features), len(names) + has_intercept
    peaks = np.abs(dataset.features).max(axis=0)
    scaled = dataset.features / np.where(peaks > 0, peaks, 1)
    if has_intercept:  # centring takes its direction out of every column
        scaled -= scaled.mean(axis=0)
        scaled -= scaled.mean(axis=0)
    # The triangular factor has the same linear relations as the table, in far fewer rows.
    columns = np.linalg.qr(scaled, mode="r") / np.sqrt(rows)
    if rows >= size and np.linalg.svd(columns, compute_uv=False).min(initial=1) > _CLEARLY_APART:
        return []  # the search below takes minutes for hundreds of columns
    spreads = np.linalg.norm(columns, axis=0)

    sentences = []
    independent: list[int] = []
    for index, name in enumerate(names):
        if spreads[index] <= _ROUNDING:
            fault = "constant, so it repeats the intercept" if has_intercept else "always 0"
            sentences.append(f"{name!r} is {fault}.")
            continue
        basis, column = columns[:, independent], columns[:, index]
        weights = np.linalg.lstsq(basis, column, rcond=0)[0]
        weights += np.linalg.lstsq(basis, column - basis @ weights, rcond=0)[0]
        if np.linalg.norm(column - basis @ weights) > _ROUNDING * np.hypot.reduce([1, *weights]):
            independent.append(index)
            continue
        shares = np.abs(weights) * spreads[independent] / spreads[index]
        partners = [
            repr(names[other])
            for other, share in zip(independent, shares, strict=True)
            if share > _NEGLIGIBLE_WEIGHT
        ]
        cause = f" ({rows} rows cannot settle {size} coefficients)"
        sentences.append(
            f"{', '.join(partners)} and {name!r} are exactly collinear"
            f"{cause if rows < size else ''}."
        )
    return sentences
