"""Draw one or more runs, or a sweep's table, on a single HTML page.

The page needs no other file and no network. Each plot is also saved as PNG and PDF, with its
numbers as CSV, in the folder "plots" beside it. A run that was interrupted, or is still going, is
drawn as far as it got.

examples:
  ranrc report runs/first                       writes runs/first/report.html
  ranrc report runs/desk runs/twin --out both   a physical run over its emulation
  ranrc report sweep.csv                        writes sweep-report/report.html
  ranrc report sweep.csv --best --measure gap --against bytes --columns 1
"""

import argparse
from pathlib import Path

from ranrc._cli.figure_options import add_figure_options, look_from
from ranrc._console import err, out
from ranrc._report.look import Look


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", type=Path, metavar="PATH", help="run folders to overlay, or one table"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write; by default the first run folder, or NAME-report beside NAME.csv",
    )
    add_figure_options(parser)


def execute(args: argparse.Namespace) -> int:
    draw(args.paths, args.out, look_from(args))
    return 0


def draw(paths: list[Path], folder: Path | None, look: Look) -> None:
    with err.status("Drawing"):
        from ranrc._report.writer import write_report  # matplotlib is slow to import
        from ranrc._runs.read_folder import gaps_in

        page = write_report(paths, folder, look)
    for gap in (gap for path in paths if path.is_dir() for gap in gaps_in(path)):
        err.print(f"warning: {gap}")
    out.print(str(page))
