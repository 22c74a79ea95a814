"""What is printed before and after a run, whatever kind of board it is on."""

import json
import math
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from ranrc._console import err, out
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.plan import Plan

_INTERRUPTED = 130
_TRAFFIC = (
    "{messages:,} wakes sent a message and {silent_wakes:,} were silent; {bytes:,} bytes in all"
)
_WORST = "Worst coefficient: {name}, off by {distance:.1e} ({deviation:.1e} of its yardstick)"


def announce(plan: Plan) -> None:
    experiment, dataset = plan.experiment, plan.problem.dataset
    size = len(plan.columns)
    for note in plan.notes:
        err.print(f"note: {note}")
    cost = _with_values(
        experiment.cost, beta=experiment.beta, gamma=experiment.gamma, l1=experiment.l1
    )
    method = _with_values(experiment.method, epsilon=experiment.epsilon, alpha=experiment.alpha)
    coefficients, rows = f"{size} coefficient{'s' * (size > 1)}", f"{len(dataset.targets):,} rows"
    if own := len(plan.problem.own_columns):
        coefficients += f" ({own} more at each node)"
    if dataset.target_name:
        err.print(f"Fitting {dataset.target_name} with {coefficients} to {rows}, cost {cost}")
    else:
        err.print(f"Minimising {cost} over {coefficients} and {rows}")
    err.print(
        f"{plan.graph.size} nodes, {len(plan.graph.links)} links ({experiment.topology}), "
        f"loss {experiment.loss:g}, method {method}, period {plan.period_ms} ms"
    )
    if experiment.ideal:
        err.print("An ideal run: float64 and NumPy costs, with no firmware, frames or air time")


def conclude(summary: dict[str, Any], folder: Path, as_json: bool) -> int:
    """Prints the result, and returns the exit status."""
    if as_json:
        print(json.dumps(summary, indent=1))
    else:
        if summary["x"]:
            out.print(_coefficients(summary))
        if summary.get("own"):
            out.print(_own_variables(summary))
        if sums := summary.get("imbalance"):
            out.print(f"Each balance's sum: {', '.join(f'{entry:.1e}' for entry in sums)}")
        if summary.get("constraints"):
            _print_constraints(summary)
        out.print(_score(summary))
        if worst := summary["worst_coefficient"]:
            out.print(_WORST.format(**worst))
        if summary.get("silent_wakes"):
            out.print(_TRAFFIC.format(**summary))
        if liars := summary["liars"]:
            out.print(f"Lying, and so not scored: {name_nodes(liars)}")
        if unseen := summary["unseen"]:
            out.print(f"Not seen, so these figures say nothing of them: {name_nodes(unseen)}")
        if sampled := summary.get("sampled"):
            out.print(f"Sampled over the radio, not logged at every wake: {name_nodes(sampled)}")
        if span := summary.get("broadcasts_to_tolerance_range"):
            out.print(
                "So the tolerance was reached between broadcasts {:,} and {:,}".format(*span)
            )
        if silent := summary.get("silent"):
            out.print(f"Silent at the end: {name_nodes(silent)}")
        if dead := [int(node) for node, about in summary["nodes"].items() if not about["live"]]:
            fate = "" if summary.get("standalone") else ", and so left out of the fit"
            out.print(f"Not live at the end{fate}: {name_nodes(dead)}")
        out.print(f"Run folder: {folder}")
        for warning in summary["warnings"]:
            err.print(f"warning: {warning}")
    if summary["success"]:
        return 0
    err.print(f"ranrc: {summary['cause']}")
    return _INTERRUPTED if summary["outcome"] == "interrupted" else 1


def _with_values(name: str, **values: float | None) -> str:
    given = ", ".join(f"{key} = {value:g}" for key, value in values.items() if value is not None)
    return f"{name} ({given})" if given else name


def _coefficients(summary: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("coefficient", overflow="fold")
    seen = _seen_nodes(summary) or "nodes"
    is_one = summary["unseen"] and len(summary["x"]) == 1
    for heading in (*([seen] if is_one else [f"mean of {seen}", "their spread"]), "centralised"):
        table.add_column(heading, justify="right")
    by_column = zip(*summary["x"].values(), strict=True)
    columns = (summary[key] for key in ("columns", "x_star", "yardsticks"))
    for values, name, best, yardstick in zip(by_column, *columns, strict=True):
        mean, spread = sum(values) / len(values), max(values) - min(values)
        table.add_row(
            name,
            _figure(mean, yardstick),
            *([] if is_one else [f"{spread:.1e}"]),
            "none" if best is None else _figure(best, yardstick),
        )
    return table


def _own_variables(summary: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in ("node", *(f"own {name}" for name in summary["own_columns"])):
        table.add_column(heading, justify="right", overflow="fold")
    for node, values in summary["own"].items():
        table.add_row(node, *(_figure(value, None) for value in values))
    return table


def _print_constraints(summary: dict[str, Any]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("binding constraint", overflow="fold")
    table.add_column("multiplier", justify="right")
    for row in summary["constraints"]:
        if row["binds"]:
            table.add_row(row["text"], f"{row['multiplier']:.6g}")
    if table.rows:
        out.print(table)
    out.print(
        f"Binding: {len(table.rows)} of {len(summary['constraints'])} constraints; "
        f"the greatest violation at any node is {summary['violation']:.1e}"
    )


def _figure(value: float, yardstick: float | None) -> str:
    """With more digits where an offset would take up the usual ones."""
    if not value:
        return "0"
    ratio = abs(value) / (yardstick or math.inf)
    return f"{value:#.{min(len(f'{max(ratio, 1e4):.0f}') + 2, 15)}g}"


def _seen_nodes(summary: dict[str, Any]) -> str:
    """Empty, unless they are only some of those that take part."""
    return name_nodes(map(int, summary["x"])) if summary["unseen"] and summary["x"] else ""


def _score(summary: dict[str, Any]) -> str:
    subject = f"{_seen_nodes(summary)} {summary['outcome']}".strip()
    text = (
        f"{subject.capitalize()} after {summary['broadcasts']:,} broadcasts "
        f"({summary['time_s']:.1f} s, {summary['mode']})"
    )
    if summary["error"] is not None:
        error, tolerance, reached = (
            summary[k] for k in ("error", "tolerance", "broadcasts_to_tolerance")
        )
        digits = 1
        while (float(f"{error:.{digits}e}") < tolerance) != (error < tolerance):
            digits += 1  # or rounding would put it on the other side
        text += (
            f": error {error:.{digits}e}, {'' if error < tolerance else 'not '}below {tolerance:g}"
        )
        if error < tolerance and reached is not None:
            text += f" from broadcast {reached:,}"
    if summary["restarts"]:
        text += f"; restarts: {summary['restarts']}"
    return text
