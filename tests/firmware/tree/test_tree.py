import numpy as np
import pytest

import ranrc
from ranrc._cli.main import main
from ranrc._emulation import hardware
from ranrc._experiment.methods import METHODS
from ranrc._firmware_build.loader import load_firmware
from ranrc._soak.trial import run_seed, run_trial
from support.lockstep import assemble, plan_of
from support.small_networks import SmallNetwork, is_solved, small_plan

firmware = load_firmware(hardware=hardware)


def network_of(**options):
    return SmallNetwork(method="tree", **options)


def methods_of(network):
    nodes = {i: board.firmware_node() for i, board in network.boards.items()}
    return {i: node.method for i, node in nodes.items() if node}


def watch(network, times_s, look):
    """Runs to the verdict. Returns the summary, and what `look` saw at each time."""
    seen = []
    for time_s in times_s:
        network.at(time_s, lambda: seen.append(look()))
    return network.finish(), seen


def roots_of(network):
    return [i for i, method in methods_of(network).items() if method.root]


def write_table(path, *columns):
    names = ",".join("abcdefghijklmnopqrstuvwxyz"[: np.column_stack(columns).shape[1]])
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=names, comments="")
    return path


@pytest.mark.parametrize(("beta", "most"), [(1, 280), (50, 160)])
def test_the_reference_case_takes_few_broadcasts_of_one_frame(beta, most):
    summary = ranrc.emulate(method="tree", beta=beta, seed=2)
    assert is_solved(summary)
    assert summary["broadcasts_to_tolerance"] <= most
    assert len(plan_of(method="tree").load.frame_lengths) == 1


def test_24_coefficients_travel_in_the_frames_that_the_host_expects(tmp_path):
    random = np.random.default_rng(0)
    features = random.normal(size=(150, 23))
    table = write_table(tmp_path / "t.csv", features, features.sum(1) + random.normal(size=150))
    options = {"method": "tree", "data": table, "nodes": 3, "topology": "ring", "cost": "squares"}
    node, _ = assemble(plan_of(**options), 1)
    assert len(node.method.payload) == METHODS["tree"].payload_bytes(24)
    assert is_solved(ranrc.emulate(**options))


def test_another_node_takes_over_while_the_root_is_dead():
    network = network_of(faults=["kill:1@3s", "revive:1@20s"])
    summary, seen = watch(
        network, (2.9, 19.9, 25), lambda: (roots_of(network), network.recorder.monitor.error)
    )
    assert [roots for roots, _ in seen] == [[1], [2], [1]]
    assert max(error for _, error in seen) < 1e-4
    assert is_solved(summary)


@pytest.mark.parametrize("faults", [["reboot:1@3s"], ["cut:1-2@3s", "mend:1-2@10s"]])
def test_neither_a_reboot_of_the_root_nor_a_brief_split_moves_the_others(faults):
    network = network_of(topology="ring", faults=faults)
    nodes = network.recorder.monitor.nodes
    summary, errors = watch(network, np.arange(3, 11, 0.05), lambda: nodes[3].error)
    assert summary["restarts"] > 0
    assert max(errors) < 1e-4


def test_a_link_that_is_known_to_lose_much_is_avoided():
    def children(**options):
        network = network_of(broadcasts=12, **options)
        _, (seen,) = watch(
            network, [0.65], lambda: {i: m.children for i, m in methods_of(network).items()}
        )
        return seen

    assert children() == {1: [2, 3], 2: [], 3: []}
    assert children(link_loss={"3-1": 0.8}) == {1: [], 2: [1, 3], 3: []}


def test_a_run_settles_only_after_a_sum_could_have_crossed_the_network_twice():
    summary = network_of(nodes=8, topology="ring", loss=0.5).finish()
    assert is_solved(summary)
    still_wakes = (summary["broadcasts"] - summary["broadcasts_to_tolerance"]) / 8
    assert still_wakes > 16 + 2 * 7 * 2  # seven links, which each take two wakes


def test_a_part_holds_x_along_a_direction_that_its_rows_leave_open(tmp_path):
    random = np.random.default_rng(1)
    owner, day = np.repeat([1, 2, 3], 20), random.uniform(0, 9, 60)
    table = write_table(tmp_path / "t.csv", owner, owner**2, day, owner + day + random.random(60))
    faults = ["kill:1@3s", "kill:2@3s"]
    plan = plan_of(
        method="tree", data=table, shard_by="a", topology="complete", period_ms=100, faults=faults
    )
    network = SmallNetwork(plan)
    summary = network.finish()
    assert is_solved(summary)
    assert summary["x"]["3"] == pytest.approx(plan.problem.optimum(plan.nodes), abs=0.2)


def test_when_eager_steps_fail_the_root_waits_for_whole_sums(monkeypatch):
    """With no damping, Newton's method overshoots a sharp Huber cost for ever."""
    objective = firmware.objective.Objective
    damp = objective.update_damping
    monkeypatch.setattr(objective, "update_damping", lambda self, _: damp(self, 0))
    options = {"beta": 0.1, "gamma": 0, "broadcasts": 600}
    assert network_of(**options).finish()["error"] < 1e-4
    monkeypatch.setattr(firmware.extras.tree.root.Root, "_has_failed", lambda _: False)
    assert network_of(**options).finish()["error"] > 1


def test_a_sample_of_the_soak_passes(capsys):
    flags = ["--method", "tree", "--first-seed", "1", "--seeds", "3", "--workers", "1"]
    assert main(["soak", *flags]) == 0
    assert "audits of the tree" in capsys.readouterr().out


@pytest.mark.parametrize("tree", [(0, 0, 0, 1), (0, 0, 3, 2)], ids=["two roots", "a loop"])
def test_the_soak_fails_nodes_that_do_not_form_one_tree(monkeypatch, tree):
    monkeypatch.setattr(firmware.extras.tree.member, "parents", lambda *_: tree)
    trial = run_trial(small_plan(method="tree", faults=["reboot:2@1s"], broadcasts=90))
    assert "did not form one tree" in trial.violations[0]


@pytest.mark.parametrize("seed", [144, 325], ids=["a singular first sum", "a weak direction"])
def test_parts_with_few_rows_end_at_their_optimum(seed):
    assert run_seed(seed, "tree").violations == []
