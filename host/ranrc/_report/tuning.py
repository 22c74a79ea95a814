"""Each method's best setting, chosen on other seeds than those that are shown."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ranrc._errors import RanrcError
from ranrc._report.sweep import Sweep, Trial, grouped, spread

_TUNING_SHARE = 3  # one seed in so many, of a table that has none set aside


def best_of(sweep: Sweep, unit: str) -> Sweep:
    """Only the runs to show. Each combination of the other options is tuned for itself."""
    tuning, shown = _split(sweep)
    settings = grouped(shown, sweep.axes)
    tried = [trial for trial in tuning if trial.values(sweep.axes) in settings]
    if not tried:
        raise RanrcError(
            f"no setting in {sweep.name} has run both on seeds for tuning and on seeds to show; "
            "finish the sweep, or give --no-best"
        )
    winners = choose(dataclasses.replace(sweep, trials=tried), unit)
    return dataclasses.replace(
        sweep,
        axes=[axis for axis in sweep.axes if axis not in sweep.setting_axes],
        trials=[trial for trial in shown if trial.values(sweep.axes) in winners],
        tuned_axes=sweep.setting_axes,
        tuning=tuning,
    )


def choose(sweep: Sweep, unit: str) -> set[tuple[str, ...]]:
    """The values on all axes of each method's best setting among these runs."""
    others = [axis for axis in sweep.axes if axis not in sweep.setting_axes]
    return {
        min(grouped(trials, sweep.axes).items(), key=lambda item: _rank(item[1], unit))[0]
        for trials in grouped(sweep.trials, others).values()
    }


def edges(sweep: Sweep, trial: Trial) -> list[str]:
    """The parameters for which this chosen run has the least or greatest value that was tried."""
    rivals = [t for t in sweep.tuning if t.values(sweep.axes) == trial.values(sweep.axes)]
    found = []
    for axis in sweep.tuned_axes:
        try:
            values = sorted({float(rival.options[axis]) for rival in rivals})
        except ValueError:
            continue
        if len(values) > 1 and float(trial.options[axis]) in (values[0], values[-1]):
            found.append(axis)
    return found


def _rank(trials: Sequence[Trial], unit: str) -> tuple[float, ...]:
    """The fewest runs that miss the tolerance, then the least cost, then the least error."""
    missed = sum(math.isinf(trial.costs["broadcasts"]) for trial in trials)
    digits = np.mean([math.log(trial.error or 1e-300) for trial in trials])
    return missed, spread(trial.costs[unit] for trial in trials).median, float(digits)


def _split(sweep: Sweep) -> tuple[list[Trial], list[Trial]]:
    seeds = {trial.options["seed"] for trial in sweep.trials if trial.is_tuning}
    if not seeds:
        every = sorted({trial.options.get("seed", "") for trial in sweep.trials}, key=_by_number)
        if len(every) < 2:
            raise RanrcError(
                "--best needs two seeds or more, to choose on some and show the others; "
                "sweep again with --seeds or --tuning-seeds"
            )
        seeds = set(every[: max(1, len(every) // _TUNING_SHARE)])
    return (
        [trial for trial in sweep.trials if trial.options["seed"] in seeds],
        [trial for trial in sweep.trials if trial.options["seed"] not in seeds],
    )


def _by_number(seed: str) -> tuple[int, str]:
    return len(seed), seed
