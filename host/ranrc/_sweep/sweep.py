"""Runs a grid into a table."""

import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ranrc._console import err
from ranrc._errors import RanrcError
from ranrc._experiment.plan import Plan
from ranrc._report.sweep import sweep_of
from ranrc._report.tuning import choose
from ranrc._runs.sweep_table import FORMAT, Row
from ranrc._sweep.grid import Grid, value_of
from ranrc._sweep.job import Job, pack, run_job
from ranrc._sweep.pool import run_all
from ranrc._sweep.table import Table

_TRIES_PER_VALUE = 40


def sweep(
    grid: Grid,
    path: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    tuning_unit: str = "broadcasts",
) -> list[Row]:
    """Does the runs that the table at `path` lacks, and returns the rows of `grid.cells`.

    If there are seeds for tuning, only each method's best setting is run on the other seeds, and
    only those rows are returned.
    """
    jobs = pack(grid.cells)
    for note in _vet(grid, jobs):
        err.print(f"note: {note}")
    table = Table(path, grid, jobs)
    total = "" if grid.tuning_seeds else f"{len(jobs):,} "
    if done := table.tidy():
        err.print(f"{path} already holds {len(done):,} of the {total}runs")
    if old := sum(row["format"] != str(FORMAT) for row in done):
        err.print(f"note: {old:,} of them are from an earlier release, and lack the newer columns")

    def finish(wanted: Sequence[Job], description: str) -> list[Row]:
        missing = [job for job, row in zip(wanted, table.rows_of(wanted), strict=True) if not row]
        for job, results in run_all(
            run_job, missing, description=description, workers=workers, scheduler=scheduler
        ):
            table.append(job, results)
        table.tidy()
        return [row for row in table.rows_of(wanted) if row]

    if tuning := [job for job in jobs if job.experiment.seed in grid.tuning_seeds]:
        tried = sweep_of(path, finish(tuning, "Tuning"))
        winners = choose(tried, tuning_unit)
        settings = {
            grid.place(job.experiment)[:-1]
            for job, trial in zip(tuning, tried.trials, strict=True)
            if trial.values(tried.axes) in winners
        }
        jobs = [
            job
            for job in jobs
            if grid.place(job.experiment)[:-1] in settings
            and job.experiment.seed not in grid.tuning_seeds
        ]
    return finish(jobs, "Sweeping")


def _vet(grid: Grid, jobs: Sequence[Job]) -> list[str]:
    """Refuses a value that no run can start with, and returns the notes on the data.

    A value that fails only in some runs, such as a fault on a link that some seeds' graphs lack,
    is no mistake. Those runs become rows.
    """
    settings = [name for name in grid.axes if name != "seed"]
    having: dict[tuple[str, Any], list[Job]] = defaultdict(list)
    for job in jobs:
        for name in settings:
            having[name, value_of(job.experiment, name)].append(job)
    vouched: set[tuple[str, Any]] = set()
    notes: list[str] = []
    for setting, candidates in having.items():
        if setting not in vouched:
            job, plan = _first_that_plans(candidates)
            vouched |= {(name, value_of(job.experiment, name)) for name in settings}
            notes += plan.notes
    if not settings:
        notes = _first_that_plans(jobs)[1].notes
    return list(dict.fromkeys(notes))


def _first_that_plans(jobs: Sequence[Job]) -> tuple[Job, Plan]:
    errors = []
    for job in random.Random(0).sample(jobs, min(len(jobs), _TRIES_PER_VALUE)):
        try:
            return job, job.plan()
        except RanrcError as error:
            errors.append(error)
    raise errors[0]
