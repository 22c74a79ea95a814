"""Each node's own variables over time, and how far they are from meeting each balance."""

import numpy as np
from matplotlib.figure import Figure

from ranrc._problem.costs import Floats
from ranrc._report.plots.coefficients import against_time
from ranrc._report.plots.marks import add_legend
from ranrc._report.run import Run
from ranrc._report.style import new_figure, note
from ranrc._report.thinning import keep_extremes

_BUCKETS = 600


def own_against_time(run: Run) -> Figure:
    names, best = run.summary["own_columns"], run.summary["own_star"].values()
    return against_time([run], names, len(run.columns), np.array(list(best), float))


def imbalance_against_time(run: Run) -> Figure:
    figure = new_figure(9.6, 2.4)
    axes = figure.subplots()
    for name, sums in zip(run.columns, _imbalances(run).T, strict=True):
        kept = keep_extremes(sums, _BUCKETS)
        axes.plot(run.trace[kept, 0], sums[kept], linewidth=0.9, label=f"for {name}")
        note(axes, balance=name, time=run.trace[kept, 0], sum=sums[kept])
    axes.set_xlabel("time (s)")
    axes.set_ylabel("sum of the balance")
    if len(run.columns) > 1:
        add_legend(figure, axes.get_lines())
    return figure


def _imbalances(run: Run) -> Floats:
    """After each row of the trace, over the nodes that have reported and are not killed."""
    times, size = run.trace[:, 0], len(run.columns)
    total = np.zeros((len(times), size))
    for node, table in run.summary["balances"].items():
        is_mine = run.trace[:, 1] == int(node)
        own = np.column_stack([run.trace[is_mine, 2 + size :], np.ones(is_mine.sum())])
        entries = np.vstack([np.zeros(size), own @ np.transpose(table)])[is_mine.cumsum()]
        for event in run.summary["events"]:
            is_gone = event["kind"] == "lost" or event["text"].startswith("kill:")
            if is_gone and event["node"] == int(node):
                is_after = times > event["time_s"]
                entries[is_after & ((is_mine & is_after).cumsum() == 0)] = 0
        total += entries
    return total
