"""The largest inputs that are accepted. docs/tables.md states them for users."""

MAX_FILE_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_LINES = 200_000
MAX_COLUMNS = 1_000
MAX_CELLS = 5_000_000

MAX_ROWS = 50_000
MAX_FEATURES = 23  # With the intercept, the 24 coefficients that a node holds.
MAX_NODE = 255
