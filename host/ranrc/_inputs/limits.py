"""The largest inputs that are accepted. docs/tables.md states them for users."""

from ranrc._errors import RanrcError

MAX_FILE_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_LINES = 200_000
MAX_COLUMNS = 1_000
MAX_CELLS = 5_000_000

MAX_ROWS = 50_000
MAX_FEATURES = 23  # With the intercept, the 24 coefficients that a node holds.
MAX_NODE = 2_000  # with --ideal; see also `graph.MAX_NODES`
MAX_MAGNITUDE = 1e15  # so that squares stay within float32

_MOST_SKIPPED_ROWS = 1_000  # titles, header, remarks and totals


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise RanrcError(
            f"the table is over the limit of {MAX_ROWS:,} rows; use fewer with --rows"
        )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise RanrcError(f"the table is over the limit of {MAX_CELLS:,} cells; keep a part of it")


def check_rows_roughly(count: int) -> None:
    """Refuses early, by a count that was quick to make and includes rows that are no data."""
    check_rows(count - _MOST_SKIPPED_ROWS)
