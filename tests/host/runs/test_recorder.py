import base64
import json

import pytest

from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.judge import Verdict
from ranrc._runs.recorder import Recorder
from support.small_networks import small_plan

records = load_firmware().board.records


def wake(node, sequence, size=3):
    x = base64.b64encode(bytes(4 * size)).decode()
    return records.line(records.WAKE, f"{node} 1 {sequence} 0 {x}").encode()


def line_count(path):
    return len(path.read_bytes().splitlines())


def test_a_record_from_a_board_is_on_disk_at_once(tmp_path):
    with Recorder(small_plan(), "physical", tmp_path) as recorder:
        recorder.feed(0.5, 2, wake(2, 1))
        assert (tmp_path / "serial.log").read_bytes() == b"0.5000 2 %s\n" % wake(2, 1)
        assert line_count(tmp_path / "trace.csv") == 2
        assert json.loads((tmp_path / "summary.json").read_text())["outcome"] == "interrupted"


def test_a_wake_of_another_node_or_size_is_only_logged(tmp_path):
    with Recorder(small_plan(), "physical", tmp_path) as recorder:
        recorder.feed(0.1, 1, wake(2, 1))
        recorder.feed(0.2, 1, wake(1, 1, size=4))
    assert (recorder.summary()["broadcasts"], line_count(tmp_path / "serial.log")) == (0, 2)


def test_lines_after_the_verdict_go_only_to_the_log(tmp_path):
    with Recorder(small_plan(broadcasts=2), "physical", tmp_path) as recorder:
        for sequence in range(1, 5):
            recorder.feed(sequence, 1, wake(1, sequence))
        recorder.end(Verdict("failed", "too late"))
    summary = recorder.summary()
    assert (summary["outcome"], summary["broadcasts"], summary["time_s"]) == ("completed", 2, 2)
    assert [line_count(tmp_path / name) for name in ("serial.log", "trace.csv")] == [4, 1 + 2]


def test_an_error_of_the_host_ends_up_in_the_summary(tmp_path):
    with pytest.raises(OSError, match="disk"), Recorder(small_plan(), "physical", tmp_path):
        raise OSError("disk trouble")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["outcome"], summary["cause"]) == ("failed", "disk trouble")
