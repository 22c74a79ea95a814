"""Inflict random faults on random emulated networks, and check that each one heals.

A seed decides the graph, the table, the losses and the faults. In every run, mass must be
conserved exactly (with tree, all nodes must work out the same tree), each part that is left must
end within 1e-4 of the optimum of its own data, and the summary must tell the truth. The exit
status is 1 if any run fails.

examples:
  ranrc soak                                          20 schedules, on all cores
  ranrc soak --method tree                            the same, with that method
  ranrc soak --problem general                        on general costs
  ranrc soak --problem constrained                    with constraints and L1
  ranrc soak --problem dispatch                       with own variables; also biases
  ranrc soak --seeds 500 --scheduler tcp://head:8786  500, on a Dask cluster
  ranrc soak --first-seed 17 --seeds 1 --out runs/17  one, keeping its run folder
"""

import argparse
from functools import partial
from pathlib import Path

from ranrc._cli.pool_options import add_pool_options, count
from ranrc._console import out
from ranrc._errors import RanrcError
from ranrc._runs.write_folder import claim_folder
from ranrc._soak.problems import PROBLEMS
from ranrc._soak.trial import INVARIANTS, Trial, run_seed
from ranrc._sweep.pool import run_all

_MOST_SEEDS = 1_000_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds", type=count, default=20, metavar="N", help="how many schedules; by default 20"
    )
    parser.add_argument("--first-seed", type=int, default=0, metavar="S", help="by default 0")
    parser.add_argument("--method", choices=INVARIANTS, default="auto", help="by default auto")
    parser.add_argument(
        "--problem", choices=PROBLEMS, default="regression", help="by default regression"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep each run's folder in here")
    add_pool_options(parser)


def execute(args: argparse.Namespace) -> int:
    if args.seeds > _MOST_SEEDS:
        raise RanrcError(f"--seeds may be at most {_MOST_SEEDS:,}; go on with --first-seed")
    if args.scheduler and args.out:
        raise RanrcError("--out keeps folders on this machine; give it without --scheduler")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    job = partial(
        run_seed,
        method=args.method,
        problem=args.problem,
        out=args.out and claim_folder(args.out, "emulated"),
    )
    trials = []
    for seed, trial in run_all(
        job, seeds, description="schedules", workers=args.workers, scheduler=args.scheduler
    ):
        trials.append(trial)
        if trial.violations:
            out.print(f"Seed {seed} failed: {'; '.join(trial.violations)}")
            flags = (
                f"--method {args.method} --problem {args.problem} --first-seed {seed} --seeds 1"
            )
            out.print(f"  ranrc soak {flags} --out runs/soak-{seed}")
    out.print(_totals(trials, INVARIANTS[args.method].subject))
    return int(any(trial.violations for trial in trials))


def _totals(trials: list[Trial], audited: str) -> str:
    passed = sum(not trial.violations for trial in trials)
    return (
        f"{passed} of {len(trials)} schedules passed; "
        f"the largest error is {max(trial.error for trial in trials):.1e}.\n"
        f"{sum(trial.faults for trial in trials):,} faults, "
        f"{sum(trial.restarts for trial in trials):,} restarts, "
        f"{sum(trial.parts > 1 for trial in trials):,} lasting splits, "
        f"{sum(trial.audits for trial in trials):,} audits of {audited}, "
        f"{sum(trial.broadcasts for trial in trials):,} broadcasts."
    )
