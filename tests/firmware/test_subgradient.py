"""The firmware against Algorithm 2, transcribed in float64 and fed the same events."""

import json
import os
import subprocess

import numpy as np
import pytest

from benchmarks.parts.schedule import emulated
from ranrc._firmware_build.compiler import firmware_files
from ranrc._virtual.interpreter import find_interpreter
from support.files import write_files
from support.lockstep import plan_of
from support.small_networks import small_plan


def transcribe(plan, turns, alpha):
    """Each turn's x. The method depends on coordinates, so this works in the firmware's."""
    problem, to_user = plan.problem, plan.scaling.transform
    beta, gamma = plan.experiment.beta, plan.experiment.gamma

    def gradient(node, u):
        mine, x = problem.holders == node, to_user @ u
        r = problem.targets[mine] - problem.design[mine] @ x
        slopes = r * (abs(r) + 2 * beta) / (abs(r) + beta) ** 2
        return to_user.T @ (2 * gamma * np.r_[x[:-1], 0] - problem.design[mine].T @ slopes)

    u = {node: np.zeros(problem.size) for node in plan.nodes}
    t = dict.fromkeys(plan.nodes, 1)
    sent = []
    for j, heard, _ in turns:
        for u_i, gradient_i in (sent[index] for index in heard):
            u[j] = (u_i + u[j]) / 2 - alpha / t[j] * (gradient_i + gradient(j, u[j]))
            t[j] += 1
        sent.append((u[j], gradient(j, u[j])))
    return np.array([to_user @ u_i for u_i, _ in sent])


@pytest.mark.parametrize(
    "options",
    [
        {"beta": 50, "alpha": 0.8},
        {"beta": 1, "alpha": 0.1, "loss": 0.4},
        {"beta": 50, "alpha": 0.1, "gamma": 0, "topology": "ring", "nodes": 4},
    ],
)
def test_it_follows_the_transcription_to_rounding(options):
    plan = plan_of(method="subgradient", **options)
    with emulated(plan) as schedule:
        turns = [turn for turn, _ in zip(schedule, range(300), strict=False)]
    scale = np.linalg.norm(plan.problem.optimum(plan.nodes))

    def deviation(alpha):
        return np.abs([turn.x for turn in turns] - transcribe(plan, turns, alpha)).max() / scale

    assert deviation(options["alpha"]) < 1e-5
    assert deviation(1.01 * options["alpha"]) > 1e-3


SCRIPT = """\
import json
from nrc.assembly import assemble
from nrc.shard import Shard

def boot(node):
    with open("%d.json" % node) as settings, open("%d.bin" % node, "rb") as shard:
        size = len(shard.read())
        shard.seek(0)
        return assemble(json.load(settings), Shard(shard, size), bytes(32), 1)[0]

nodes = [boot(node) for node in (1, 2, 3)]
for _ in range(300):
    for sender in nodes:
        for frame in sender.wake():
            for receiver in nodes:
                receiver.receive(frame)
print([list(node.method.x) for node in nodes])
"""


def errors_on_micropython(folder, alpha):
    plan = small_plan(method="subgradient", alpha=alpha)
    write_files(folder, firmware_files(None))
    for node in plan.nodes:
        files = plan.node_files(node)
        (folder / f"{node}.json").write_bytes(files["settings.json"])
        (folder / f"{node}.bin").write_bytes(files["shard.bin"])
    printed = subprocess.check_output(
        [find_interpreter().path, "-c", SCRIPT],
        cwd=folder,
        env=os.environ | {"MICROPYPATH": str(folder)},
    )
    optimum = plan.problem.optimum(plan.nodes)
    xs = [plan.scaling.coordinates.to_user(np.array(counts)) for counts in json.loads(printed)]
    return np.linalg.norm(xs - optimum, axis=1) / np.linalg.norm(optimum)


def test_it_approaches_the_optimum_on_micropython(tmp_path):
    assert errors_on_micropython(tmp_path, alpha=1).max() < 0.02


def test_an_absurd_step_pins_x_to_its_range_without_an_exception(tmp_path):
    assert errors_on_micropython(tmp_path, alpha=1e30).min() > 1
