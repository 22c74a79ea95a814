"""Plays one sequence of broadcasts on real MicroPython, through the firmware or the baseline."""

import base64
import json
import os
import random
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from ranrc._errors import RanrcError
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.compiler import firmware_files, native_arch
from ranrc._problem.costs import Floats
from ranrc._problem.regression import Regression
from ranrc._runs.records import Wake, decode
from ranrc._testbed.chips import virtual_chip
from ranrc._virtual.interpreter import STAND_INS, find_interpreter

_SCRIPTS = Path(__file__).parents[1] / "micropython"
_AMPLE_HEAP_BYTES = 4 << 20
BASELINE_EPSILON = 0.01


@cache
def ask_interpreter(expression: str) -> str:
    command = [find_interpreter().path, "-c", f"import sys; print({expression})"]
    return subprocess.check_output(command, text=True).strip()


class _Stage:
    """Call `run_network` first. It records what each node hears, for the measurements."""

    _module: str
    _must_stay = True

    def __init__(self, plan: Plan, folder: Path, files: dict[str, bytes]) -> None:
        self.plan = plan
        self._folder = folder
        self._rounds = 0
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    def run_network(self, broadcasts: int) -> int | None:
        """Returns the broadcasts after which every node is within the tolerance."""
        self._rounds = broadcasts
        (self._folder / "broadcasts").write_bytes(_broadcasts(self.plan, broadcasts))
        *lines, _ = self._play("network", self.plan.graph.size, _AMPLE_HEAP_BYTES)
        solution = self.plan.problem.solution(self.plan.nodes)
        errors = dict.fromkeys(self.plan.nodes, np.inf)
        reached = None
        for count, (node, x) in enumerate(self._estimates(lines), 1):
            errors[node] = solution.error(x)
            within = max(errors.values()) < self.plan.experiment.tolerance
            if within:
                reached = reached or count
            elif self._must_stay:
                reached = None
        return reached

    def cpu_s(self, node: int, measurement: str = "cpu") -> float:
        """This node's share of the mean time per round."""
        return self._measure(measurement, node, virtual_chip().heap_bytes)["cpu_s"] / self._rounds

    def memory(self) -> dict[str, int]:
        """The worst of all nodes."""
        each = [self._measure("memory", node, _AMPLE_HEAP_BYTES) for node in self.plan.nodes]
        return {name: int(max(figures[name] for figures in each)) for name in each[0]}

    def _estimates(self, lines: list[bytes]) -> list[tuple[int, Floats]]:
        raise NotImplementedError

    def _measure(self, measurement: str, node: int, heap_bytes: int) -> dict[str, float]:
        return dict(json.loads(self._play(measurement, node, heap_bytes)[-1]))

    def _play(self, measurement: str, number: int, heap_bytes: int) -> list[bytes]:
        arguments = [str(_SCRIPTS / "play.py"), self._module, measurement, str(number)]
        log = self._folder / "log"
        with (
            log.open("wb") as output,
            subprocess.Popen(
                [*find_interpreter().command(heap_bytes), *arguments],
                cwd=self._folder,
                env=os.environ | {"MICROPYPATH": f"{_SCRIPTS}:{self._folder}:{STAND_INS}"},
                stdin=subprocess.PIPE,  # open and empty, like a serial line with nobody typing
                stdout=output,
                stderr=output,
            ) as process,
        ):
            process.wait()
        lines = log.read_bytes().splitlines()
        if process.returncode:
            raise RanrcError(f"{self._module} failed: {b' '.join(lines[-3:]).decode()}")
        return lines


class Firmware(_Stage):
    _module = "wired_board"

    def __init__(self, plan: Plan, folder: Path, *, native: bool = True) -> None:
        arch = native_arch(int(ask_interpreter("sys.implementation._mpy")))
        files = firmware_files(arch if native else None)
        for node in plan.nodes:
            own = {**plan.node_files(node), "key.bin": bytes(32)}
            files |= {f"{node}/{name}": content for name, content in own.items()}
        super().__init__(plan, folder, files)

    def _estimates(self, lines: list[bytes]) -> list[tuple[int, Floats]]:
        to_user = self.plan.scaling.coordinates.to_user
        return [(r.node, to_user(r.x)) for r in map(decode, lines) if isinstance(r, Wake)]


class Baseline(_Stage):
    """It gets the firmware's whitened coordinates, without which float32 would not do."""

    _module = "float_baseline"
    _must_stay = False  # in float32 its running sums lose digits, and it drifts out again

    def __init__(self, plan: Plan, folder: Path) -> None:
        problem, transform = plan.problem, plan.scaling.transform
        assert isinstance(problem, Regression)
        files = {}
        for node in plan.nodes:
            own = {
                "beta": problem.cost.beta,
                "epsilon": BASELINE_EPSILON,
                "ridge": (transform.T @ problem.ridge @ transform).tolist(),
                "rows": (problem.design[problem.holders == node] @ transform).tolist(),
                "targets": problem.targets[problem.holders == node].tolist(),
                "sources": plan.graph.sources(node),
                "listeners": sum(sender == node for sender, _ in plan.graph.links),
            }
            files[f"{node}/baseline.json"] = json.dumps(own).encode()
        super().__init__(plan, folder, files)

    def _estimates(self, lines: list[bytes]) -> list[tuple[int, Floats]]:
        transform = self.plan.scaling.transform
        return [
            (int(node), transform @ np.frombuffer(base64.b64decode(u), "<f4"))
            for node, u in map(bytes.split, lines)
        ]


def _broadcasts(plan: Plan, count: int) -> bytes:
    """Jittered clocks and lossy links. Each broadcast is: sender, how many heard it, who."""
    stream = random.Random(plan.experiment.seed)
    due = {node: stream.random() for node in plan.nodes}
    script = bytearray()
    for _ in range(count):
        sender = min(due, key=due.__getitem__)
        due[sender] += stream.uniform(0.75, 1.25)
        heard = [
            receiver
            for (origin, receiver), chances in plan.losses.items()
            if origin == sender and stream.random() >= chances.after_delivery
        ]
        script += bytes([sender, len(heard), *heard])
    return bytes(script)
