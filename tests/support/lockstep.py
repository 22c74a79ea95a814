"""Firmware objects built from a plan, for tests that choose every event themselves."""

import io
import json

import numpy as np

from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.loader import load_firmware


def plan_of(**options):
    return Plan(Experiment().updated(options))


def shard_of(plan, node):
    content = plan.node_files(node)["shard.bin"]
    return load_firmware().shard.Shard(io.BytesIO(content), len(content))


def counts_of(plan, x):
    coordinates = plan.scaling.coordinates
    return np.rint(np.linalg.solve(coordinates.matrix, x - coordinates.offset)).astype(int)


def assemble(plan, node, start=None):
    """The firmware's Node and Objective."""
    settings = json.loads(plan.node_files(node)["settings.json"])
    if start is not None:
        settings["start"] = counts_of(plan, start).tolist()
    firmware = load_firmware(user_modules=plan.user_modules)
    return firmware.assembly.assemble(settings, shard_of(plan, node), bytes(32), 1)


def listeners(plan, node):
    return [receiver for sender, receiver in plan.graph.links if sender == node]


def x_of(plan, node):
    return plan.scaling.coordinates.to_user(np.array(node.method.x))


def join_wide(lanes):
    lanes = np.array(lanes, dtype=np.int64)
    return (lanes[0::2] << 14) + lanes[1::2]
