"""Emulated boards that run the library, do what they are told, and keep books of their own."""

import zlib
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from ranrc._emulation import hardware
from ranrc._emulation.air import Air
from ranrc._emulation.board import Board
from ranrc._emulation.clock import Clock
from ranrc._experiment.network.graph import Link
from ranrc._experiment.network.link_model import LossChances
from ranrc._firmware_build.loader import load_firmware
from ranrc._problem.costs import Floats

KEY = bytes(range(32))
PERIOD_MS = 100


class Fleet:
    """Boards start switched off. `options` are those of `Fit`, and `own` those of one board."""

    def __init__(self, links: Mapping[Link, LossChances], seed: int = 0, **options: Any) -> None:
        self.clock = Clock()
        self.air = Air(self.clock, links, 3, seed)
        nodes = sorted({node for link in links for node in link})
        self.own: dict[int, dict[str, Any]] = {node: {} for node in nodes}
        self.boards = {
            node: Board(node, {}, partial(self._program, node), self.air, print, seed)
            for node in nodes
        }
        self.fits: dict[int, Any] = {}  # of the boards that are on
        self.held: dict[int, list[Any]] = {node: [] for node in nodes}  # each model, in turn
        self.broadcasts = 0
        self._options = {"key": KEY, "period_ms": PERIOD_MS, **options}
        self._orders: dict[int, deque[Callable[[Any], object]]] = {n: deque() for n in nodes}
        self._obeying: set[int] = set()  # which may take long, as a sleep does
        self._rows: dict[int, list[Floats]] = {node: [] for node in nodes}  # of this life
        self._digests = dict.fromkeys(nodes, 0)
        self._books: dict[tuple[int, int, int], list[Floats]] = {}  # by id and stamp

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.boards:
            self.kill(node)

    def start(self, *nodes: int) -> None:
        """Or reboots them."""
        for node in nodes:
            self.fits.pop(node, None)
            self.boards[node].power_on()

    def kill(self, node: int) -> None:
        self.fits.pop(node, None)
        self.boards[node].power_off()

    def tell(self, node: int, order: Callable[[Any], object]) -> None:
        """The board's program calls this with its `Fit`, as soon as it can."""
        self._orders[node].append(order)

    def add(self, node: int, rows: Iterable[Floats]) -> None:
        """Each ends in its target."""
        for row in rows:
            self.tell(node, partial(self._add, node, np.float32(row).astype(float)))

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        end_us = self.clock.now_us + round(1e6 * seconds)
        self.clock.at(end_us, lambda: None)
        self.clock.run_until(lambda: self.clock.now_us >= end_us or until())
        return bool(until())

    def agrees(self, nodes: Iterable[int]) -> bool:
        """They have done all orders, and are settled and quiet with one model."""
        fits = [None if self.is_occupied(node) else self.fits.get(node) for node in nodes]
        if not all(fit and fit.settled and fit.quiet for fit in fits):
            return False
        return len({fit.model.packed for fit in fits if fit}) == 1

    def is_occupied(self, node: int) -> bool:
        return bool(self._orders[node]) or node in self._obeying

    def rows_held(self, node: int) -> Floats:
        return np.array(self._rows[node][-self._options.get("keep", 0) :])

    def rows_claimed(self, model: Any) -> Floats:
        books = (self._books[member, *model.stamp_of(member)] for member in model.members)
        return np.array([row for rows in books for row in rows[-self._options.get("keep", 0) :]])

    def _add(self, node: int, row: Floats, fit: Any) -> None:
        fit.add(row[:-1].tolist(), float(row[-1]))
        rows = self._rows[node] = [*self._rows[node], row]
        checksum = zlib.crc32(row.astype("<f4").tobytes(), self._digests[node])
        self._digests[node] = 1 + checksum % (2**30 - 1)
        self._books[fit.id, len(rows), self._digests[node]] = rows

    def _program(self, node: int) -> None:
        board, orders, held = self.boards[node], self._orders[node], self.held[node]
        if "nrc-fit.rows" not in board.files:  # which a deep sleep leaves
            self._rows[node], self._digests[node] = [], 0
        options = {"id": node, **self._options, **self.own[node]}
        fit = self.fits[node] = load_firmware(hardware=hardware).fit.Fit(**options)
        while True:
            while orders:
                self._obeying.add(node)
                orders.popleft()(fit)
            self._obeying.discard(node)
            frames = self.air.frames
            wait_ms = fit.poll()
            self.broadcasts += self.air.frames > frames
            if fit.model and (not held or held[-1].packed != fit.model.packed):
                held.append(fit.model)
            board.wait_until(self.clock.now_us + 1000 * wait_ms)
