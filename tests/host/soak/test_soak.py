import shlex
from collections import Counter

import pytest

from ranrc._cli.main import main
from ranrc._emulation import hardware
from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.judge import Judge
from ranrc._soak.scenario import draw_plan, final_parts
from ranrc._soak.trial import run_trial
from support.small_networks import small_plan

FIRST_OF_SAMPLE = "1"
firmware = load_firmware(hardware=hardware)


def soak(*flags):
    return main(["soak", "--workers", "1", *flags])


def test_a_sample_of_schedules_passes(capsys):
    assert soak("--first-seed", FIRST_OF_SAMPLE, "--seeds", "3") == 0
    assert capsys.readouterr().out.startswith("3 of 3 schedules passed")


@pytest.mark.parametrize("seed", range(3))
def test_a_node_left_alone_with_a_sharp_cost_does_not_cycle(seed):
    assert not violations("cut:1-2@1s", nodes=2, features=range(1, 10), beta=1, seed=seed)


def test_a_burst_that_ends_as_the_nodes_seem_still_is_waited_for():
    assert soak("--first-seed", "331", "--seeds", "1") == 0


def test_schedules_are_repeatable_and_varied(tmp_path):
    plans = [draw_plan(seed, tmp_path) for seed in range(30)]
    again = draw_plan(7, tmp_path)
    assert (again.identity, again.faults) == (plans[7].identity, plans[7].faults)
    kinds = Counter(fault.kind for plan in plans for fault in plan.faults)
    assert kinds.keys() == {"reboot", "kill", "revive", "cut", "mend"}
    assert any(fault.time_s == 0 for plan in plans for fault in plan.faults)
    assert any(not plan.faults for plan in plans)
    assert {plan.experiment.cost for plan in plans} == {"huber", "squares", "logistic"}
    assert any(
        p.problem.solution(part).open_directions.size for p in plans for part in final_parts(p)
    )
    assert {len(final_parts(plan)) > 1 for plan in plans} == {False, True}
    assert {len(plan.load.frame_lengths) > 1 for plan in plans} == {False, True}
    assert max(plan.graph.size for plan in plans) == 15
    links = plans[0].graph.links
    assert any((receiver, sender) not in links for sender, receiver in links)


def test_the_final_parts_follow_from_the_schedule():
    faults = ["kill:1@1s", "cut:2-3@2s", "reboot:4@3s", "revive:1@4s", "cut:4-1@5s", "mend:2-3@6s"]
    assert final_parts(small_plan(nodes=4, topology="ring", faults=faults)) == [[1], [2], [3], [4]]
    assert final_parts(small_plan(nodes=4, faults=[*faults, "kill:2@7s"])) == [[1, 3, 4]]


def violations(*faults, **options):
    return "\n".join(run_trial(small_plan(faults=faults, **options)).violations)


@pytest.fixture
def leaky_nodes(monkeypatch):
    """Each loses one count of mass, far too little to move x, on its tenth wake of an epoch."""
    wake = firmware.node.Node.wake

    def leak(node):
        node.method.masses.held.lanes[1] -= node.age == 9
        return wake(node)

    monkeypatch.setattr(firmware.node.Node, "wake", leak)


@pytest.mark.usefixtures("leaky_nodes")
def test_the_least_leak_of_mass_fails_and_the_printed_command_repeats_it(
    capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert soak("--first-seed", FIRST_OF_SAMPLE, "--seeds", "1") == 1
    failure, command, totals, _ = capsys.readouterr().out.splitlines()
    assert "had lost or made mass" in failure
    assert totals.startswith("0 of 1")
    assert main(shlex.split(command)[1:]) == 1
    assert capsys.readouterr().out.splitlines()[0] == failure
    (experiment,) = tmp_path.glob("runs/*/*/experiment.toml")
    assert "faults" in experiment.read_text()


def test_nodes_that_never_start_a_new_epoch_fail(monkeypatch):
    monkeypatch.setattr(firmware.node.Node, "_restart", lambda *_: None)
    assert "from x*" in violations("kill:2@2s")


def test_an_x_that_leaves_the_optimum_with_no_fault_fails(monkeypatch):
    wake = firmware.node.Node.wake

    def stumble(node):
        node.method.x[0] += 2**24 * (node.sequence == 200)
        return wake(node)

    monkeypatch.setattr(firmware.node.Node, "wake", stumble)
    assert violations(nodes=2).startswith("with no fault, the error reached the tolerance")


def test_a_crash_fails_even_though_the_network_heals(monkeypatch):
    wake = firmware.node.Node.wake

    def crash_once(node):
        if (node.identity, node.boot, node.sequence) == (2, 1, 5):
            raise IndexError
        return wake(node)

    monkeypatch.setattr(firmware.node.Node, "wake", crash_once)
    assert violations() == "the firmware raised IndexError()"


def test_a_crash_of_the_host_is_reported_with_its_seed(monkeypatch, capsys):
    monkeypatch.setattr(Judge, "review", lambda *_: 1 / 0)
    assert soak("--first-seed", "4", "--seeds", "1") == 1
    assert "Seed 4 failed: the host raised ZeroDivisionError" in capsys.readouterr().out


def test_a_split_that_is_not_reported_fails(monkeypatch):
    monkeypatch.setattr(Judge, "if_whole", lambda _, verdict: verdict)
    found = violations("cut:1-2@1s", nodes=2)
    assert found.startswith("the run should end as split, but ended as inaccurate")


def test_a_run_that_stops_before_its_last_fault_fails():
    assert "before its last fault" in violations("reboot:2@60s", broadcasts=120)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--seeds", "0"], "--seeds"),
        (["--seeds", "1000001"], "at most 1,000,000"),
        (["--first-seed", "-1", "--seeds", "1"], "seed must be a whole number from 0"),
    ],
)
def test_bad_flags_get_one_line(flags, complaint, capsys):
    assert soak(*flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
