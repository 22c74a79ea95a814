"""The content of the page's tables."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ranrc._experiment.options import OPTIONS
from ranrc._problem.costs import Floats
from ranrc._problem.problem import length_of
from ranrc._report import tuning
from ranrc._report.quality.scores import Quality
from ranrc._report.run import Run
from ranrc._report.sweep import BROADCASTS, Spread, Sweep, grouped, spread
from ranrc._runs.monitor import COUNTERS

MOST_PARTS = 4
# In a run folder these describe its own copy of the data, and not what the user chose.
_OF_THE_COPY = (
    "data",
    "target",
    "features",
    "rows",
    "drop_missing",
    "shard_by",
    "decimal",
    "missing",
)
_TROUBLES = ("resets", "missing_records", *COUNTERS)


class Coefficient(NamedTuple):
    median: float | None  # of the nodes
    optimum: float
    furthest: float | None  # of any node from the optimum
    standard_error: float | None


class Model(NamedTuple):
    run: Run
    part: list[int] | None  # None for the whole network
    coefficients: dict[str, Coefficient]
    has_errors: bool


class Health(NamedTuple):
    node: int
    state: str
    error: float | None
    incoming_loss: float | None
    troubles: list[str]
    facts: dict[str, Any]  # as in the summary


class Result(NamedTuple):
    """Of one setting of a sweep, over its seeds."""

    values: list[str]
    runs: int
    reached: int
    costs: dict[str, Spread]
    error: float
    outcomes: str
    cause: str  # the first
    chosen: str  # by tuning
    edges: list[str]  # the parameters whose chosen value ends their grid


def sweep_results(sweep: Sweep) -> list[Result]:
    return [
        Result(
            [
                value and sweep.text_of(axis, value)
                for axis, value in zip(sweep.axes, values, strict=True)
            ],
            len(trials),
            sum(math.isfinite(trial.costs[BROADCASTS]) for trial in trials),
            {unit: spread(trial.costs[unit] for trial in trials) for unit in sweep.units},
            spread(trial.error for trial in trials).median,
            ", ".join(f"{n} {name}" for name, n in Counter(t.outcome for t in trials).items()),
            next((trial.cause for trial in trials if trial.cause), ""),
            sweep.label(sweep.tuned_axes, trials[0].values(sweep.tuned_axes)),
            tuning.edges(sweep, trials[0]),
        )
        for values, trials in grouped(sweep.trials, sweep.axes).items()
    ]


def models(qualities: Mapping[Run, Quality | str]) -> list[Model]:
    found = []
    for run, quality in qualities.items():
        errors = quality.errors if isinstance(quality, Quality) else None
        for nodes, estimates, optimum in run.fits()[:MOST_PARTS]:
            medians = furthest = [None] * len(optimum)
            if len(estimates):
                medians = np.median(estimates, axis=0).tolist()
                furthest = np.abs(estimates - optimum).max(axis=0).tolist()
            each_error = [None] * len(optimum) if errors is None else errors.tolist()
            rows = map(Coefficient, medians, optimum.tolist(), furthest, each_error)
            part = nodes if run.is_split else None
            by_name = dict(zip(run.columns, rows, strict=True))
            found.append(Model(run, part, by_name, errors is not None))
    return found


def settings(runs: Sequence[Run]) -> dict[str, list[str]]:
    """For each setting that any run has, every run's value."""
    tables = [_settings(run) for run in runs]
    rows = {name: [table[name] for table in tables] for name in tables[0]}
    return {name: values for name, values in rows.items() if any(values)}


def _error(x: Floats, optimum: Floats, run: Run) -> float:
    yardsticks = np.array(run.summary.get("yardsticks", [0]), float)  # earlier releases gave none
    return float(np.linalg.norm(x - optimum) / (length_of(optimum, yardsticks) or 1))


def health(run: Run) -> list[Health]:
    x = run.summary["x"]
    optima = {node: fit.optimum for fit in run.fits() for node in fit.nodes}
    losses: dict[int, list[float]] = {}
    for link in measured_links(run):
        losses.setdefault(link["to"], []).append(link["loss"])
    rows = []
    for key, facts in run.summary["nodes"].items():
        node = int(key)
        troubles = [
            f"{name.replace('_', ' ')}: {facts[name]:,}" for name in _TROUBLES if facts.get(name)
        ]
        rows.append(
            Health(
                node,
                "down" if not facts["live"] else "live" if key in x else "silent",
                _error(np.array(x[key]), optima[node], run) if key in x else None,
                fmean(losses[node]) if node in losses else None,
                [*troubles, *dict.fromkeys(facts["failures"])],
                facts,
            )
        )
    return rows


def measured_links(run: Run) -> list[dict[str, Any]]:
    """The worst first."""
    links = [link for link in run.summary["links"] if link["loss"] is not None]
    return sorted(links, key=lambda link: -link["loss"])


def _settings(run: Run) -> dict[str, str]:
    summary, experiment = run.summary, run.experiment
    dropped = summary.get("dropped_rows")
    options = {name: getattr(experiment, name) for name in OPTIONS if name not in _OF_THE_COPY}
    options |= {
        "cost": Path(experiment.cost).name,
        "method": Path(experiment.method).name,
        "params": ", ".join(
            f"{name}={value:g}" for name, value in (experiment.params or {}).items()
        ),
        "start": ", ".join(f"{value:g}" for value in experiment.start or ()),
        "topology": Path(experiment.topology).name,
        "link_loss": experiment.link_loss and f"set on {len(experiment.link_loss):,} links",
        "delay_ms": experiment.delay_ms if summary["mode"] in ("emulated", "ideal") else None,
        "liar": ", ".join(map(str, experiment.liar or ())),
        "optimum": experiment.optimum and "given",
        "faults": ", ".join(experiment.faults),
        "constraints": None,  # they have a table of their own
    }
    return {
        "target": summary["target"] or "",
        "rows": f"{summary['rows']:,}" + (f" ({dropped:,} dropped)" if dropped else ""),
        "coefficients": str(len(run.columns)),
        **{name: _as_text(value) for name, value in options.items()},
    }


def _as_text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    return f"{value:g}" if isinstance(value, float) else str(value)
