"""What the terminal shows while boards are being logged."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator

import numpy as np
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from ranrc._console import err
from ranrc._runs.boards import Watcher
from ranrc._runs.monitor import Monitor
from ranrc._runs.recorder import Recorder

_REDRAW_EVERY_S = 0.5
_PIPED_LINE_EVERY_S = 10.0
_LONGEST_NAME = 24


@contextlib.contextmanager
def live_view() -> Iterator[Watcher]:
    """A watcher that keeps a table of the nodes on the screen, and ends the run at Ctrl-C."""
    live = Live(console=err, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
    interval_s = _REDRAW_EVERY_S if err.is_terminal else _PIPED_LINE_EVERY_S
    shown_events, shown_at = 0, time.monotonic()

    def show(recorder: Recorder) -> None:
        nonlocal shown_events, shown_at
        monitor = recorder.monitor
        if stop.is_set():
            recorder.end()
        for event in monitor.events[shown_events:]:
            err.print("{time_s:.1f} s, node {node}, {kind}: {text}".format(**event))
        shown_events = len(monitor.events)
        if recorder.verdict:
            live.update(_nodes(monitor))
        elif time.monotonic() > shown_at + interval_s:
            shown_at = time.monotonic()
            if err.is_terminal:
                parts = _headline(recorder), _coefficients(monitor), _nodes(monitor)
                live.update(Group(*parts), refresh=True)
            else:
                err.print(_headline(recorder))

    with _stop_on_signal() as stop, live if err.is_terminal else contextlib.nullcontext():
        yield show


@contextlib.contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """Ctrl-C must not strike in the middle of a record. A second one has its usual effect."""
    stop = threading.Event()
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def request_stop(*_: object) -> None:
        stop.set()
        restore()

    for number in usual:
        signal.signal(number, request_stop)
    try:
        yield stop
    finally:
        restore()


def _headline(recorder: Recorder) -> Text:
    monitor = recorder.monitor
    text = f"{recorder.time_s:.0f} s, {monitor.broadcasts:,} broadcasts, "
    text += f"error {_figure(monitor.error, '.1e')}"
    text += f"; waiting for {recorder.waiting_for}" if recorder.waiting_for else ""
    return Text(text, "bold", no_wrap=False, overflow="fold")


def _coefficients(monitor: Monitor) -> RenderableType:
    """The live nodes' median, in as few lines as the terminal's width allows."""
    if not (estimates := monitor.estimates(monitor.live)):
        return ""
    medians = zip(monitor.plan.columns, np.median(estimates, axis=0), strict=True)
    cells = [Text(f"{name[:_LONGEST_NAME]} {value:<12.6g}") for name, value in medians]
    return Padding(Columns(cells), (0, 0, 1, 0), expand=False)


def _nodes(monitor: Monitor) -> Table:
    table = Table(box=None, pad_edge=False)
    for heading in ("node", "error", "wakes/s", "loss", "resets", "free heap"):
        table.add_column(heading, justify="right")
    table.add_column("state")
    for node, state in monitor.nodes.items():
        if node in monitor.silent:
            table.add_row(str(node), *[""] * 5, "silent")
            continue
        if node not in monitor.observed():
            table.add_row(str(node), *[""] * 5, "not seen" if node in monitor.live else "down")
            continue
        words = {"holds x": state.holding, "sampled": node in monitor.sampled}
        table.add_row(
            str(node),
            _figure(state.error, ".1e"),
            _figure(state.rate_hz() or None, ".1f"),
            _figure(monitor.incoming_loss(node), ".0%"),
            str(state.resets),
            _figure(state.status.get("heap_free"), ","),
            ", ".join(word for word, applies in words.items() if applies),
        )
    return table


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, style)
