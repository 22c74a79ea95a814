"""The program of a standalone node. It uses the library as a user would, and prints its models."""

from collections.abc import Callable
from typing import Any

from ranrc._emulation import hardware
from ranrc._emulation.board import running
from ranrc._experiment.plan import Plan
from ranrc._experiment.standalone import constraint_texts, own_places, rows_arrived
from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.fleet import HeldModel, Sighting

_POLLS_PER_PERIOD = 4


def run_program(plan: Plan, key: bytes, report: Callable[[float, int, Sighting], None]) -> None:
    """After a reboot it adds its rows again, as if from a log of its own."""
    board, experiment, dataset = running(), plan.experiment, plan.problem.dataset
    mine = plan.problem.holders == board.node
    rows = list(zip(dataset.features[mine].tolist(), dataset.targets[mine].tolist(), strict=True))
    own = own_places(plan.problem)
    fit = load_firmware(hardware=hardware).fit.Fit(
        len(dataset.feature_names),
        experiment.cost,
        experiment.beta,
        experiment.gamma,
        experiment.keep,
        method=experiment.method,
        constraints=constraint_texts(plan.problem.constraints),
        l1=experiment.l1,
        own=[place if place < len(dataset.feature_names) else "intercept" for place in own],
        key=key,
        id=board.node,
        period_ms=plan.period_ms,
    )
    poll_us = 1000 * plan.period_ms // _POLLS_PER_PERIOD
    added, due_us, model, held = 0, 0, None, None
    own_values: tuple[float, ...] = ()
    while True:
        while added < rows_arrived(experiment, board.clock.now_us / 1e6, len(rows)):
            fit.add(*rows[added])
            added += 1
        sent_before = board.espnow.stats()[0]
        wait_ms = fit.poll()
        sent = board.espnow.stats()[0] - sent_before
        if fit.model is not model:
            model, held = fit.model, _held(fit.model, own)
            own_values = tuple(float(fit.model.coefficients[place]) for place in own)
            board.write_line(repr(model).encode())
        if sent or board.clock.now_us >= due_us:
            seen = Sighting(
                held, fit.settled, fit.quiet, fit.why, sent, board.air.longest_frame, own_values
            )
            report(board.clock.now_us / 1e6, board.node, seen)
        due_us = board.clock.now_us + 1000 * wait_ms
        board.wait_until(min(due_us, board.clock.now_us + poll_us))


def _held(model: Any, own: list[int]) -> HeldModel:
    added = {member: model.stamp_of(member)[0] for member in model.members}
    x = tuple(float(value) for place, value in enumerate(model.coefficients) if place not in own)
    return HeldModel(model.number, x, float(model.rmse), model.rows, added)
