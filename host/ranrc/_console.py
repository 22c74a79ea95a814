"""Results go to `out`; progress, notes and errors go to `err`."""

from rich.console import Console
from rich.table import Table

# Markup is off because column names and paths are the user's text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def print_whole(table: Table) -> None:
    """Wider than the terminal if need be: a port or a matrix that is cut short is of no use."""
    Console(width=10_000, markup=False, emoji=False, highlight=False).print(table)
