"""The public functions."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ranrc._errors import RanrcError

if TYPE_CHECKING:
    from ranrc._runs.read_folder import StoredRun


def emulate(
    experiment: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run the firmware on an emulated network, as `ranrc emulate` does, but print nothing.

    With `ideal=True`, a method file or class runs in float64 instead, with no firmware.

    Args:
        experiment: An experiment file. With no file and no options, the reference case runs.
        out: An empty or new folder for the run. By default nothing is written.
        **options: Experiment options, which override the file. They are named as the flags are,
            with underscores: `nodes=8, period_ms=50, faults=["kill:3@10s"]`.
            Four also take objects: `data`, a 2-D array, a DataFrame, or a list of them with one
            for each node; `topology`, a networkx graph or a list of (from, to) pairs; `cost`, a
            function `term(x, row)`, together with `start`; and `method`, a class.
            `constraints` takes SciPy's `Bounds` and `LinearConstraint` among its texts.
            With a function `term(x, row, own)`, give `own` as a dictionary of names and starts,
            and any functions `own_limits` and `balance`.

    Returns:
        The content of `summary.json`. If the nodes never settle, "success" is False and "cause"
        says why.

    Raises:
        RanrcError: For bad input, with a message that names the cause.
    """
    # Imported here so that commands which never emulate start quickly.
    from tempfile import TemporaryDirectory

    from ranrc._api.python_options import PythonOptions
    from ranrc._experiment.options import Experiment
    from ranrc._experiment.plan import Plan
    from ranrc._experiment.toml_file import read_experiment
    from ranrc._ideal.network import simulator_for
    from ranrc._runs.boards import record_run
    from ranrc._runs.write_folder import claim_folder, write_summary

    base = Experiment() if experiment is None else read_experiment(Path(experiment))
    with TemporaryDirectory(prefix="ranrc-") as scratch:
        given = PythonOptions(base, options, Path(scratch))
        try:
            plan = Plan(given.experiment)
            boards = simulator_for(plan)
            folder = None if out is None else claim_folder(Path(out), boards.mode)
            recorder = record_run(boards, plan, folder)
        except RanrcError as error:
            raise RanrcError(given.in_users_terms(str(error))) from None
        summary: dict[str, Any] = given.in_users_terms(recorder.summary())
    if folder is not None:
        write_summary(summary, folder)
    return summary


def read_run(folder: str | os.PathLike[str]) -> "StoredRun":
    """Open a run folder, of this release or of an earlier one.

    Returns:
        An object with `summary`, the content of `summary.json`, and two dictionaries of NumPy
        arrays with a row for each estimate that a node logged: `trace` has "time" (seconds),
        "node", "x" and any "own", and `errors` has "time", "broadcasts" and "error".

    Raises:
        RanrcError: If the folder is no run folder, or is damaged.
    """
    from ranrc._runs.read_folder import read_stored_run

    return read_stored_run(Path(folder))
