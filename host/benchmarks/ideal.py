"""`--ideal` beside a plain NumPy script of the same method, and on large problems.

The script is given its events and matrices, and scores nothing. The time of `--ideal` is that of
the whole call of `ranrc.emulate`, from reading the table to the summary.
"""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ranrc
from benchmarks.parts.figures import Figure, print_figures
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._ideal.network import IdealBoards
from ranrc._problem.costs import Floats
from ranrc._problem.regression import Regression
from ranrc._runs.boards import record_run

EXAMPLES = Path(__file__).parents[2] / "examples"
IN_LISTS, IN_NUMPY = EXAMPLES / "methods/robust_tracking.py", EXAMPLES / "ideal/numpy_tracking.py"
_REPEATS = 7
_BROADCASTS = 30_000
_STEP = 0.001  # so small that x is still on its way, where any difference would show

# A node that wakes, and before that the sender and number of each message that it takes.
Event = tuple[int, list[tuple[int, int]]]


class Witness:
    def __init__(self, node: Any) -> None:
        self.x, self.wakes = node.start, 0
        self.heard: list[int] = []

    def wake(self) -> list[int]:
        print(*self.heard)
        self.heard, self.wakes = [], self.wakes + 1
        return [self.wakes - 1]

    def receive(self, sender: int, numbers: list[float]) -> None:
        self.heard += [sender, int(numbers[0])]


def events_of(folder: Path, options: dict[str, Any]) -> list[Event]:
    ranrc.emulate(method=Witness, out=folder, **options)
    lines = (line.split()[1:] for line in (folder / "serial.log").read_text().splitlines())
    numbers = ([*map(int, words)] for words in lines)
    return [(node, [*zip(rest[::2], rest[1::2], strict=True)]) for node, *rest in numbers]


def script_for(plan: Plan, events: list[Event]) -> Callable[[], Floats]:
    problem, transform, scale = plan.problem, plan.coordinates.matrix, plan.method.cost_scale
    assert isinstance(problem, Regression)
    rows = {i: problem.design[problem.holders == i] @ transform for i in plan.nodes}
    targets = {i: problem.targets[problem.holders == i] - problem.origin for i in plan.nodes}
    ridge, beta = transform.T @ problem.ridge @ transform, problem.cost.beta
    parts = np.bincount([sender for sender, _ in plan.graph.links]) + 1.0

    def gradient(i: int, x: Floats) -> Any:
        if problem.cost.of_labels:
            slopes = -targets[i] / (1 + np.exp(targets[i] * (rows[i] @ x)))
        else:
            r = rows[i] @ x - targets[i]
            reach = np.abs(r) + beta
            slopes = r * (reach + beta) / reach**2
        return scale * (rows[i].T @ slopes + ridge @ x)

    def script() -> Floats:
        x = {i: np.array(plan.method.start) for i in plan.nodes}
        g = {i: gradient(i, x[i]) for i in plan.nodes}
        y, sent = dict(g), {i: 0 * x[i] for i in plan.nodes}
        received = {(j, i): sent[j] for j, i in plan.graph.links}
        heard: dict[int, dict[int, Floats]] = {i: {} for i in plan.nodes}
        messages: dict[int, list[tuple[Floats, Floats]]] = {i: [] for i in plan.nodes}
        for i, arrivals in events:
            for j, number in arrivals:
                heard[i][j], totals = messages[j][number]
                y[i] = y[i] + (totals - received[j, i])
                received[j, i] = totals
            stepped = x[i] - _STEP * y[i]
            x[i] = sum(heard[i].values(), stepped) / (len(heard[i]) + 1)
            old, g[i] = g[i], gradient(i, x[i])
            y[i] = (y[i] + (g[i] - old)) / parts[i]
            sent[i] = sent[i] + y[i]
            messages[i].append((stepped, sent[i]))
        return np.asarray(np.array([*x.values()]) @ transform.T + plan.coordinates.offset)

    return script


def against_script(name: str, folder: Path, file: Path, **problem: Any) -> Iterator[Figure]:
    options = {"ideal": True, "broadcasts": _BROADCASTS, **problem}
    script = script_for(
        Plan(Experiment().updated({"method": file, **options})), events_of(folder, options)
    )
    ratios = []
    for _ in range(_REPEATS):
        theirs_s, theirs = _timed(script)
        ours_s, summary = _timed(ranrc.emulate, method=file, params={"step": _STEP}, **options)
        ratios.append(ours_s / theirs_s)
    ours = np.array([*summary["x"].values()])
    difference = np.abs(ours - theirs).max() / np.abs(theirs).max()
    yield Figure(f"{name}: µs a broadcast", 1e6 * ours_s / _BROADCASTS)
    yield Figure("  time ÷ the script's", statistics.median(ratios), most=2)
    yield Figure("  digits in which their x agree", -np.log10(difference + 1e-17), least=12)
    yield Figure("  digits in which x is x*", -np.log10(summary["error"]), most=6)


def with_more_nodes(folder: Path) -> Iterator[Figure]:
    """Each node has ten rows and four neighbours. Planning and booting are not counted."""

    def timers(nodes: int) -> tuple[Callable[[], float], Callable[[], float]]:
        table, edges = folder / f"{nodes}.npy", folder / f"{nodes}.txt"
        np.save(table, _table(10 * nodes, 9))
        links = [(i + 1, (i + hop) % nodes + 1) for i in range(nodes) for hop in (-2, -1, 1, 2)]
        np.savetxt(edges, links, "%d")
        options = {"ideal": True, "data": table, "topology": edges, "broadcasts": _BROADCASTS}
        plan = Plan(Experiment().updated({"method": IN_NUMPY, **options}))
        script = script_for(plan, events_of(folder / str(nodes), options))

        def ours() -> float:
            marks: list[tuple[float, int]] = []
            record_run(
                IdealBoards(),
                plan,
                watcher=lambda it: marks.append((time.process_time(), it.monitor.broadcasts)),
            )
            return (marks[-1][0] - marks[0][0]) / (marks[-1][1] - marks[0][1])

        return ours, lambda: _timed(script)[0]

    for few in (15, 100):
        (ours, script), (ours_large, script_large) = timers(few), timers(10 * few)
        pairs = [(ours_large() / ours(), script_large() / script()) for _ in range(_REPEATS)]
        ratio, scripts = np.median(pairs, axis=0)
        yield Figure(f"Time a broadcast, {10 * few:,} nodes ÷ {few}", ratio, most=1.5)
        yield Figure("  the same for the script", scripts)


def write_libsvm(path: Path) -> Path:
    """A made-up table of 2,000 rows and 100 features, of which a fifth are not 0."""
    stream = np.random.default_rng(0)
    features = stream.normal(size=(2000, 100)) * (stream.random((2000, 100)) < 0.2)
    labels = np.sign(features @ stream.normal(0, 0.3, 100) + stream.logistic(size=2000))
    lines = (
        f"{label:+.0f} " + " ".join(f"{at + 1}:{row[at]:.4f}" for at in np.flatnonzero(row))
        for label, row in zip(labels, features, strict=True)
    )
    path.write_text("\n".join(lines) + "\n")
    return path


def _table(rows: int, features: int) -> Floats:
    table = np.random.default_rng(0).normal(size=(rows, features + 1))
    table[:, -1] += table[:, :-1].sum(axis=1)
    return table


def _timed(function: Callable[..., Any], **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(**options)
    return time.process_time() - start, result


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="ranrc-") as name:
        folder = Path(name)
        logistic: dict[str, Any] = {
            "data": write_libsvm(folder / "table.svm"),
            "cost": "logistic",
            "gamma": 1,
        }
        summary = ranrc.emulate(method=IN_LISTS, ideal=True, tolerance=1e-10, **logistic)
        reached = summary["broadcasts_to_tolerance"] or np.inf
        figures = [
            *against_script("Reference case, in lists", folder / "a", IN_LISTS),
            *against_script("Reference case, in NumPy", folder / "b", IN_NUMPY),
            *against_script("100 features, in NumPy", folder / "c", IN_NUMPY, **logistic),
            *with_more_nodes(folder),
            Figure("Broadcasts to 1e-10, 100 features", reached, most=1e6),
        ]
    return print_figures(figures)


if __name__ == "__main__":
    raise SystemExit(main())
