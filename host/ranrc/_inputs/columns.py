"""Finding the features that leave a fit without a unique answer."""

import numpy as np

from ranrc._inputs.dataset import Dataset

# Both are relative to a column's size, and allow for the 15 digits that spreadsheets keep.
_ROUNDING = 1e-13
_NEGLIGIBLE_WEIGHT = 1e-7


def degenerate_columns(dataset: Dataset) -> list[str]:
    """One sentence for each constant feature and each exactly collinear set of features."""
    names = dataset.feature_names
    rows = len(dataset.features)
    peaks = np.abs(dataset.features).max(axis=0)
    scaled = dataset.features / np.where(peaks > 0, peaks, 1)
    # Centring takes the intercept's direction out of every column.
    centred = scaled - scaled.mean(axis=0)
    centred -= centred.mean(axis=0)
    # The triangular factor has the same linear relations as the table, in far fewer rows.
    columns = np.linalg.qr(centred, mode="r") / np.sqrt(rows)
    spreads = np.linalg.norm(columns, axis=0)

    sentences = []
    independent: list[int] = []
    for index, name in enumerate(names):
        if spreads[index] <= _ROUNDING:
            sentences.append(f"{name!r} is constant, so it repeats the intercept.")
            continue
        basis, column = columns[:, independent], columns[:, index]
        weights = np.linalg.lstsq(basis, column)[0]
        if np.linalg.norm(column - basis @ weights) > _ROUNDING * (1 + np.abs(weights).sum()):
            independent.append(index)
            continue
        shares = np.abs(weights) * spreads[independent] / spreads[index]
        partners = [
            repr(names[other])
            for other, share in zip(independent, shares, strict=True)
            if share > _NEGLIGIBLE_WEIGHT
        ]
        cause = f" ({rows} rows cannot settle {len(names) + 1} coefficients)"
        sentences.append(
            f"{', '.join(partners)} and {name!r} are exactly collinear"
            f"{cause if rows <= len(names) else ''}."
        )
    return sentences
