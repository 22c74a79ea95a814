import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ranrc._report.thinning import keep_extremes


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=200), st.integers(1, 20))
def test_keeps_both_ends_and_the_range_in_few_rising_indices(numbers, buckets):
    values = np.array(numbers)
    kept = keep_extremes(values, buckets)
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert (values[kept].min(), values[kept].max()) == (values.min(), values.max())
    assert len(kept) <= 2 * buckets + 2
    assert (np.diff(kept) > 0).all()


def test_keeps_every_lone_peak_and_trough():
    values = np.random.default_rng(0).random(200_000)
    peaks = np.arange(7, 200_000, 1009)
    values[peaks], values[peaks + 1] = 5, -5
    assert {*peaks, *(peaks + 1)} <= set(keep_extremes(values, 500))
