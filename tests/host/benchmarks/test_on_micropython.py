"""The speed benchmark's players, and the figures of theirs that do not depend on timing."""

import pytest

from benchmarks.parts.on_micropython import Baseline, Firmware
from ranrc._experiment.memory import data_bytes
from ranrc._virtual.interpreter import find_interpreter
from support.lockstep import plan_of


def test_machine_code_and_bytecode_send_the_same_bits(tmp_path):
    plan = plan_of(nodes=3)
    for name, native in (("viper", True), ("bytecode", False)):
        assert Firmware(plan, tmp_path / name, native=native).run_network(250) is not None
    heard = [(tmp_path / name / "heard1").read_bytes() for name in ("viper", "bytecode")]
    assert heard[0] == heard[1]
    assert not (tmp_path / "bytecode/nrc/viper.mpy").exists()


def test_the_baseline_solves_the_problem(tmp_path):
    plan = plan_of(nodes=3, rows=60, features="RM,CRIM", beta=50, topology="complete")
    assert 500 < Baseline(plan, tmp_path).run_network(1500) < 1500


def test_garbage_is_within_its_limits(tmp_path):
    firmware = Firmware(plan_of(nodes=3, rows=102), tmp_path)
    firmware.run_network(30)
    memory = firmware.memory()
    assert 0 < memory["wake_bytes"] <= 2000 * 4 * find_interpreter().word_bytes
    assert 0 < memory["frame_bytes"] <= 1024


def test_the_heap_estimate_follows_what_rows_really_take(tmp_path):
    measured, estimated = [], []
    for rows in (60, 500):
        plan = plan_of(nodes=2, rows=rows)
        firmware = Firmware(plan, tmp_path / str(rows))
        firmware.run_network(4)
        measured.append(firmware.memory()["live_bytes"])
        estimated.append(data_bytes(plan, 1))
    assert measured[1] - measured[0] == pytest.approx(estimated[1] - estimated[0], rel=0.05)
