"""The flags that `report` and `sweep` share for their figures."""

import argparse
from collections.abc import Callable, Collection

from ranrc._errors import did_you_mean
from ranrc._report.look import AXES, COLUMN_INCHES, MEASURES, USUAL, Look


def add_figure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("figures")
    group.add_argument(
        "--measure",
        type=_some_of(MEASURES),
        default=USUAL.measures,
        metavar="NAME,…",
        help=f"what to draw, of {', '.join(MEASURES)}; by default error",
    )
    group.add_argument(
        "--against",
        type=_some_of(AXES),
        default=USUAL.against,
        metavar="NAME,…",
        help=f"what to draw it against, of {', '.join(AXES)}",
    )
    group.add_argument(
        "--columns", type=int, choices=COLUMN_INCHES, help="size it for so many columns of a paper"
    )
    group.add_argument("--log-x", action="store_true", help="make that axis logarithmic too")
    group.add_argument(
        "--best",
        action=argparse.BooleanOptionalAction,
        help="of a sweep, draw only each method's best setting, chosen on other seeds; "
        "the default if it had --tuning-seeds",
    )


def look_from(args: argparse.Namespace) -> Look:
    return Look(args.measure, args.against, args.columns, args.log_x, args.best)


def _some_of(choices: Collection[str]) -> Callable[[str], tuple[str, ...]]:
    def parse(text: str) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(word.strip().lower() for word in text.split(",")))
        for name in names:
            if name not in choices:
                hint = did_you_mean(name, choices)
                raise argparse.ArgumentTypeError(f"{name!r}{hint} is none of {', '.join(choices)}")
        return names

    return parse
