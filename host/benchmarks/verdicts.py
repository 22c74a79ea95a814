"""Is "success" true of every coefficient, on awkward tables, costs and networks?

Each run is scored by a solver that shares no code with ranrc. Exits with 1 if a promise is broken.
"""

import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import ranrc
from benchmarks.parts import awkward
from benchmarks.parts.yardstick import UNTUNED, new_parser
from ranrc._sweep.pool import run_all

# Taken in turn.
_KINDS = (
    *[awkward.draw_table, awkward.draw_general_cost] * 8,
    *[awkward.draw_zero_optimum] * 3,
    awkward.draw_gateway,
)


def is_right(summary: dict[str, Any], best: awkward.Answer) -> bool:
    """At the default tolerance, each coefficient of each node must be within a hundredth of its
    standard error, or a thousandth of its size without the offset. One that the rows cannot tell
    from 0 may instead explain under 1e-5 of the target. And the error must be as the tolerance
    says, unless all of x* is lost in its standard errors.
    """
    misses, tolerance = np.abs(list(summary["x"].values()) - best.x), summary["tolerance"]
    size = np.abs(best.x - best.offsets)
    is_like_zero = size <= np.maximum(10 * best.errors, 1e-9 * best.spans)
    scale = np.maximum(100 * best.errors, np.where(is_like_zero, best.spans / 10, 10 * size))
    has_length = (np.abs(best.x) > best.errors / 10).any()
    error = np.linalg.norm(misses, axis=1).max() / np.linalg.norm(best.x) if has_length else 0
    return bool((misses <= tolerance * scale).all() and error <= tolerance)


def judge_draw(seed: int) -> str:
    """How the run ended. A word in capitals is a broken promise."""
    random = np.random.default_rng(seed)
    network: dict[str, Any] = {
        "nodes": int(random.integers(2, 5)),
        "topology": str(random.choice(["ring", "complete"])),
        "method": str(random.choice(UNTUNED)),
        "tolerance": float(random.choice([1e-3, 1e-4, 1e-4, 1e-5])),
        "seed": seed,
    }
    with tempfile.TemporaryDirectory() as folder:
        draw = _KINDS[seed % len(_KINDS)](random, Path(folder))
        try:
            summary = ranrc.emulate(**network | draw.options)
        except ranrc.RanrcError:
            return "refused"
        if summary["success"]:
            return "solved" if is_right(summary, draw.answer(summary)) else "WRONG"
        named = re.search(r"precision.*--tolerance (\S+)", summary["cause"])
        if named is None:
            return f"{summary['outcome']}, for another cause"
        if not any("precision" in note for note in summary["notes"]):
            return "UNFORESEEN"
        summary = ranrc.emulate(**network | draw.options | {"tolerance": named[1]})
    if not summary["success"]:
        return "OUT OF REACH"
    return "solved at the named tolerance" if is_right(summary, draw.answer(summary)) else "WRONG"


def main() -> int:
    parser = new_parser("verdicts", __doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000, help="by default 1,000 draws")
    args = parser.parse_args()
    pool = {"workers": args.workers, "scheduler": args.scheduler}
    seeds = defaultdict(list)
    for seed, ending in run_all(judge_draw, range(args.count), description="draws", **pool):
        seeds[_KINDS[seed % len(_KINDS)].__name__.removeprefix("draw_"), ending].append(seed)
    for (kind, ending), found in sorted(seeds.items()):
        print(f"{len(found):5} {kind}: {ending}", f"(seeds {found})" if len(found) < 20 else "")
    return any(ending.isupper() for _, ending in seeds)


if __name__ == "__main__":
    sys.exit(main())
