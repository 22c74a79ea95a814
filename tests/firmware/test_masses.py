"""Held mass plus mass in flight equals the injected mass, exactly, after every event."""

import random

import numpy as np
import pytest

from support.lockstep import assemble, join_wide, listeners, plan_of


def as_values(lanes, size):
    return np.concatenate([join_wide(lanes[: 2 * size]), lanes[2 * size :]])


def counters(buffer):
    return np.array(
        [int.from_bytes(buffer[at : at + 3], "little") for at in range(0, len(buffer), 3)]
    )


def surplus(plan, nodes):
    lanes = 0
    for node in nodes.values():
        masses = node.method.masses
        lanes += np.array(masses.held.lanes, np.int64) - masses.injected.lanes
        for sender, inbox in node.inboxes.items():
            owed = counters(nodes[sender].method.masses.sent) - counters(inbox.previous)
            lanes += (owed + 2**23) % 2**24 - 2**23
    return as_values(lanes, plan.problem.size)


def wide_table(folder):
    table = np.random.default_rng(0).normal(size=(60, 13))
    np.savetxt(folder / "wide.csv", table, delimiter=",")
    return folder / "wide.csv"


@pytest.mark.parametrize("seed", range(6))
def test_mass_is_exact_under_loss_repeats_and_reordering(seed, tmp_path):
    stream = random.Random(seed)
    options = [{"features": "RM,CRIM"}, {"method": "paper"}, {"data": wide_table(tmp_path)}]
    topology = ["ring", "complete"][seed % 2]
    plan = plan_of(nodes=3, rows=45, topology=topology, seed=seed, **options[seed % 3])
    nodes = {node: assemble(plan, node)[0] for node in plan.nodes}
    nearly_full = b"\0\0\xf8" * (len(nodes[1].method.payload) // 3)
    for node in nodes.values():
        for buffer in (node.method.payload, *(inbox.previous for inbox in node.inboxes.values())):
            buffer[:] = nearly_full
    in_the_air, accepted, wrapped = [], 0, False
    for _ in range(240):
        sender = stream.choice(plan.nodes)
        before = counters(nodes[sender].method.payload)
        for frame in nodes[sender].wake():
            for receiver in listeners(plan, sender):
                in_the_air += [(receiver, bytes(frame))] * stream.choice([0, 1, 1, 2])
        wrapped |= any(counters(nodes[sender].method.payload) < before - 2**23)
        assert not surplus(plan, nodes).any()
        while len(in_the_air) > 6:
            receiver, frame = in_the_air.pop(stream.randrange(len(in_the_air)))
            accepted += nodes[receiver].receive(frame)
            assert not surplus(plan, nodes).any()

    assert accepted > 80
    assert all(node.refused["replayed"] > 10 and node.epoch == 0 for node in nodes.values())
    assert wrapped


def test_a_frame_that_is_never_counted_stays_in_flight():
    plan = plan_of(nodes=2, rows=40)
    nodes = {node: assemble(plan, node)[0] for node in plan.nodes}
    nodes[1].wake()
    assert not surplus(plan, nodes).any()
    nodes[2].inboxes[1].previous[:] = nodes[1].method.payload  # as if its mass had been dropped
    assert surplus(plan, nodes).any()
