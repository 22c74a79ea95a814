"""Seeded schedules of what happens to a fleet, and what must hold whatever does."""

import itertools
import random
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from benchmarks.parts.fleet import Fleet
from ranrc._experiment.network.graph import generate, strong_parts
from ranrc._experiment.network.link_model import loss_chances
from ranrc._problem.costs import Floats

TOLERANCE = 1e-4
_EVENTS = ("rows", "rows", "rows", "start", "start", "kill", "sleep", "deep", "split", "mend")
_PAUSES_S = (0.1, 0.4, 1, 2, 5)  # most are shorter than a round
_UNITS = ((101_325, 300), (2048, 600), (21, 2), (0, 1e-3))  # a mean and a spread
_PATIENCE_S = 600


class Outcome(NamedTuple):
    violations: list[str]
    models: int
    error: float  # of the worst


def best_fit(rows: Floats, cost: str, beta: float | None, ridge: float) -> Floats:
    """By reweighted least squares, which shares no code with ranrc. `ridge` is all boards'."""
    features, targets = rows[:, :-1], rows[:, -1]
    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread[spread < 1e-12 * np.abs(mean) + 1e-300] = 1
    design = np.column_stack([(features - mean) / spread, np.ones(len(rows))])
    penalty = np.diag(np.append(2 * ridge / spread**2, 0))
    x = np.zeros(design.shape[1])
    for _ in range(20_000):
        predictions = design @ x
        if cost == "logistic":
            chances = (1 + np.tanh(predictions / 2)) / 2
            slopes, weights = chances - (targets > 0), chances * (1 - chances)
        else:
            reach = np.abs(predictions - targets) + (beta or 0)
            weights = (reach + beta) / reach**2 if beta else np.full(len(rows), 2.0)
            slopes = weights * (predictions - targets)
        hessian = (design.T * weights) @ design + penalty
        step = np.linalg.solve(hessian, design.T @ slopes + penalty @ x)
        x -= step
        if np.abs(step).max() <= 1e-11 * np.abs(x).max():
            break
    return np.append(x[:-1] / spread, x[-1] - mean @ (x[:-1] / spread))


def error_of(coefficients: Floats, best: Floats, rows: Floats) -> float:
    """The worse of the relative error, and that of the slopes in units of their columns."""
    miss, spreads = coefficients - best, rows[:, :-1].std(axis=0)
    effect = np.linalg.norm([*best[:-1] * spreads, rows[:, -1].std()]) or 1
    of_slopes = np.linalg.norm(miss[:-1] * spreads) / effect
    return float(max(np.linalg.norm(miss) / np.linalg.norm(best), of_slopes))


def run_schedule(seed: int) -> Outcome:
    stream, numbers = random.Random(seed), np.random.default_rng(seed)
    graph = generate(stream.choice(("geometric", "ring", "complete")), stream.randint(3, 6), seed)
    chances = loss_chances(stream.choice((0, 0.1, 0.1, 0.3, 0.5)), stream.choice((None, None, 4)))
    cost = stream.choice(("huber", "huber", "squares", "logistic"))
    units = np.array(stream.sample(_UNITS, stream.randint(1, 3)))
    options: dict[str, Any] = {
        "features": len(units),
        "cost": cost,
        "method": stream.choice(("tree", "auto")),
        "at_least": stream.choice((1, 1, 2, 3)),
        "gamma": stream.choice((0, 0, 0.1)),
    }
    options |= {"beta": stream.choice((None, 0.5))} if cost == "huber" else {}
    options |= {"keep": 12} if stream.random() < 0.3 else {}

    def draw_rows(count: int) -> Floats:
        causes = numbers.normal(size=(count, len(units)))
        wild = numbers.random(count) < 0.05
        effects = causes.sum(axis=1) + numbers.normal(size=count) * np.where(wild, 30, 1)
        targets = effects > 0 if cost == "logistic" else 40 + effects
        return np.column_stack([units[:, 0] + units[:, 1] * causes, targets])

    with Fleet(dict.fromkeys(graph.links, chances), seed, **options) as fleet:
        on = set(stream.sample(graph.nodes, stream.randint(2, graph.size)))  # the rest come late
        for node in sorted(on):
            fleet.start(node)
            fleet.add(node, draw_rows(stream.randint(4, 12)))
        for _ in range(stream.randint(4, 12)):
            fleet.run(stream.choice(_PAUSES_S))
            event, node = stream.choice(_EVENTS), stream.choice(graph.nodes)
            if event == "start":  # a late start, a return, or a reboot
                on.add(node)
                fleet.start(node)
                fleet.add(node, draw_rows(stream.choice((0, 5, 10))))
            elif event == "kill" and len(on) > 2:
                on.discard(node)
                fleet.kill(node)
            elif event == "rows":
                fleet.add(node, draw_rows(stream.randint(1, 6)))
            elif event in ("sleep", "deep"):
                fleet.tell(node, methodcaller("sleep", 8, deep=event == "deep"))
            elif event == "split":
                side = stream.sample(graph.nodes, graph.size // 2)
                fleet.air.cut = {(a, b) for a, b in graph.links if (a in side) != (b in side)}
            elif event == "mend":
                fleet.air.cut = set()
        if stream.random() < 0.7:  # most end whole, since merging is what is hard
            fleet.air.cut = set()
            fleet.start(*sorted(set(graph.nodes) - on))
            on = set(graph.nodes)
        parts = strong_parts(on, set(graph.links) - fleet.air.cut)
        return _judge(fleet, parts, options)


def _judge(fleet: Fleet, parts: list[list[int]], options: dict[str, Any]) -> Outcome:
    def has_ended(part: list[int]) -> bool:
        """With one model, which covers all rows unless the boards say why none can."""
        fits = [fleet.fits.get(node) for node in part]
        return (
            all(fit and fit.quiet and not fleet.is_occupied(fit.id) for fit in fits)
            and len({fit.model and fit.model.packed for fit in fits if fit}) == 1
            and all(fit.settled or _is_excused(fleet, fit, part, options) for fit in fits if fit)
        )

    violations = []
    for _ in range(_PATIENCE_S):
        fleet.run(1)
        if all(map(has_ended, parts)):
            break
    else:
        whys = {node: (fit.quiet, fit.why) for node, fit in fleet.fits.items()}
        violations.append(f"the parts {parts} did not each end with one model: {whys}")

    errors = [0.0]
    models = {model.packed: model for held in fleet.held.values() for model in held}
    for model in models.values():
        rows, ridge = fleet.rows_claimed(model), options["gamma"] * len(model.members)
        best = best_fit(rows, options["cost"], model.beta and float(model.beta), ridge)
        errors.append(error_of(np.array(model.coefficients, float), best, rows))
        if not errors[-1] < TOLERANCE:
            violations.append(f"{model} is {errors[-1]:.1e} from the optimum of its rows")
        if model.rows != len(rows) or len(model.members) < options["at_least"]:
            violations.append(f"{model} has the wrong count of rows, or too few members")
    for node, held in fleet.held.items():
        if any(new.number <= old.number for old, new in itertools.pairwise(held)):
            violations.append(f"the numbers of node {node} did not rise")
    return Outcome(violations, len(models), max(errors))


def _is_excused(fleet: Fleet, fit: Any, part: list[int], options: dict[str, Any]) -> bool:
    """Whether the reason that it gives for the lack of a model is true."""
    if not len(fleet.rows_held(fit.id)) and "has no rows" in fit.why:
        return True
    held = [rows for node in part if len(rows := fleet.rows_held(node))]
    if len(held) < options["at_least"]:
        return "waiting for" in fit.why
    rows = np.vstack(held)
    if len(rows) <= options["features"] and not options["gamma"]:
        return "do not determine" in fit.why
    return options["cost"] == "logistic" and "best fit" in fit.why and _separates(rows)


def _separates(rows: Floats) -> bool:
    """Whether some plane has no row on the wrong side."""
    features = (rows[:, :-1] - rows[:, :-1].mean(axis=0)) / (rows[:, :-1].std(axis=0) + 1e-300)
    margins = np.column_stack([features, np.ones(len(rows))]) * (2 * rows[:, -1:] - 1)
    best = linprog(-margins.sum(axis=0), -margins, np.zeros(len(rows)), bounds=(-1, 1))
    return bool(best.fun < -1e-6)
