"""The flags of commands that do many independent runs."""

import argparse


def add_pool_options(parser: argparse._ActionsContainer) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--workers", type=count, metavar="N", help="runs at a time; by default one for each core"
    )
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10**9:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 10^9, not {text!r}")
    return int(text)
