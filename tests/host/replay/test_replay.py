import json
import shutil
import struct
from base64 import b64encode

import pytest

import ranrc
from ranrc._cli.main import main
from ranrc._emulation import hardware
from ranrc._emulation.network import EmulatedNetwork
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.releases import DIGEST_FILE, firmware_digest
from ranrc._replay import replay as replay_module
from ranrc._replay.logged_run import LoggedRun
from ranrc._resources import DATA_DIR
from ranrc._runs.recorder import Recorder
from ranrc._runs.records import Wake, decode

FIRMWARE = load_firmware()
SMALL = {"nodes": 3, "rows": 45, "topology": "complete", "period_ms": 100, "broadcasts": 120}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    ranrc.emulate(out=folder, **SMALL)
    return folder


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "run")


@pytest.fixture
def replay(capsys):
    def run(folder):
        status = main(["replay", str(folder), "--json"])
        report = json.loads(capsys.readouterr().out)
        assert status == {"confirmed": 0, "mismatch": 1, "gap": 3}[report["outcome"]]
        return report

    return run


def record(folder, prepare, **options):
    """An emulated run whose boards `prepare` has tampered with."""
    plan = Plan(Experiment().updated(SMALL | options))
    with Recorder(plan, "emulated", folder) as recorder:
        network = EmulatedNetwork(plan, recorder)
        prepare(network.boards)
        with network.powered():
            network.run()


def lines_of(path):
    return path.read_bytes().splitlines(keepends=True)


def wake_in(line):
    found = decode(line)
    return found if isinstance(found, Wake) else None


def find_wake(lines, node, sequence):
    wakes = map(wake_in, lines)
    return next(at for at, w in enumerate(wakes) if w and (w.node, w.sequence) == (node, sequence))


def with_wake(line, wake):
    x, heard = (b64encode(bytes(part)).decode() for part in (wake.x.data, wake.heard))
    fields = f"{wake.node} {wake.boot} {wake.sequence} {wake.epoch} {x} {heard}"
    return line.partition(b"@")[0] + FIRMWARE.board.records.line("X", fields).encode() + b"\n"


def off_by_one(wake):
    x = wake.x.copy()
    x[3] += 1
    return wake._replace(x=x)


def edit_lines(path, change):
    path.write_bytes(b"".join(change(lines_of(path))))


def edit_wake(folder, change, node=2, sequence=20):
    """Replaces one line of serial.log by `change` of it, and returns its number."""
    lines = lines_of(folder / "serial.log")
    at = find_wake(lines, node, sequence)
    lines[at] = change(lines[at])
    (folder / "serial.log").write_bytes(b"".join(lines))
    return at + 1


def end_run_after(folder, rows):
    edit_lines(folder / "trace.csv", lambda lines: lines[: 1 + rows])
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"broadcasts": rows}))


def assert_confirmed(report, count=SMALL["broadcasts"]):
    assert (report["mismatch"], report["gaps"]) == (None, [])
    assert report["confirmed"] == report["logged"] == count


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "paper", "epsilon": 0.01, "loss": 0.4},
        {"method": "subgradient", "alpha": 1e-4},
        {"cost": str(DATA_DIR / "log_cosh.py")},
        {"cost": "squares", "nodes": 1},
    ],
    ids=["auto", "paper", "subgradient", "own cost", "one node"],
)
def test_a_run_is_confirmed(options, tmp_path, replay):
    ranrc.emulate(out=tmp_path, **SMALL | options)
    assert_confirmed(replay(tmp_path))


def test_faults_and_broadcasts_of_several_frames_are_confirmed(tmp_path, replay):
    rows = [[(row * 7 + 3) ** (column + 1) % 101 for column in range(14)] for row in range(45)]
    (tmp_path / "wide.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    faults = ["cut:1-2@1s", "kill:3@2s", "revive:3@11s", "mend:1-2@12s", "reboot:1@13s"]
    options = {"data": tmp_path / "wide.csv", "gamma": 1, "faults": faults, "broadcasts": 400}
    ranrc.emulate(out=tmp_path / "run", **SMALL | options)

    wakes = list(filter(None, map(wake_in, lines_of(tmp_path / "run/serial.log"))))
    parts = {reception.part for wake in wakes for reception in wake.receptions()}
    assert parts == {0, 1, FIRMWARE.frames.REPORT_PART}
    assert {(wake.node, wake.boot) for wake in wakes} >= {(1, 2), (3, 2)}
    assert_confirmed(replay(tmp_path / "run"), 400)


def test_each_board_is_replayed_in_its_own_float_width(tmp_path, replay):
    def widen_one(boards):
        boards[2]._main = load_firmware(64, hardware=hardware).run_main

    record(tmp_path, widen_one, method="paper", epsilon=0.01)
    assert_confirmed(replay(tmp_path))

    def narrowed(line):
        stamp, tag, _ = line.partition(b"@R1 I")
        fields = tag and json.dumps(decode(line) | {"float_bits": 32})
        return stamp + FIRMWARE.board.records.line("I", fields).encode() + b"\n" if tag else line

    edit_lines(tmp_path / "serial.log", lambda lines: map(narrowed, lines))
    assert replay(tmp_path)["mismatch"]["node"] == 2


def test_a_boot_number_may_outgrow_its_logged_byte(tmp_path, replay):
    def age_one(boards):
        boards[1].files["boots.txt"] = b"510"

    record(tmp_path, age_one, faults=["reboot:1@2s"])
    assert b"X 1 512 " in (tmp_path / "serial.log").read_bytes()
    assert_confirmed(replay(tmp_path))


def test_a_sequence_number_may_outgrow_its_logged_bits(folder, replay, monkeypatch):
    def cut_to_four_bits(line):
        if not (wake := wake_in(line)):
            return line
        short = [
            heard._replace(sequence_low=heard.sequence_low % 16) for heard in wake.receptions()
        ]
        packed = b"".join(struct.pack(FIRMWARE.board.records.RECEPTION, *heard) for heard in short)
        return with_wake(line, wake._replace(heard=packed))

    edit_lines(folder / "serial.log", lambda lines: map(cut_to_four_bits, lines))
    assert replay(folder)["outcome"] != "confirmed"
    monkeypatch.setattr(replay_module, "_SEQUENCE_BITS", 4)
    assert_confirmed(replay(folder))


def test_ports_may_be_read_in_any_order(folder, replay):
    edit_lines(folder / "serial.log", lambda lines: sorted(lines, key=lambda t: t.split()[1]))
    assert_confirmed(replay(folder))


def test_a_record_that_ctrl_c_cut_short_is_no_gap(folder, replay):
    cut_short = b"1.0000 1 @R1 X 1 1 99 0 D1Q/QPTraceback (most recent call last):\r\n"
    edit_lines(folder / "serial.log", lambda lines: [*lines[:40], cut_short, *lines[40:]])
    assert_confirmed(replay(folder))


def test_noise_and_damaged_status_lines_are_no_gap(folder, replay):
    def noisy(lines):
        for line in lines:
            yield b"0.5000 1 \xff\x00rst:0x1 (POWERON_RESET)\r\n"
            yield line.replace(b"epoch", b"ep\xf8ch")

    edit_lines(folder / "serial.log", noisy)
    assert_confirmed(replay(folder))


@pytest.mark.parametrize("cell", ["{:.12g}1", "text", ""])
def test_a_value_altered_in_the_trace_is_named(cell, folder, replay):
    lines = (folder / "trace.csv").read_text().splitlines()
    cells = lines[50].split(",")
    cells[4] = cell.format(float(cells[4]))
    lines[50] = ",".join(cells)
    (folder / "trace.csv").write_text("\r\n".join(lines))
    report = replay(folder)
    mismatch = report["mismatch"]
    assert (mismatch["file"], mismatch["line"], mismatch["node"]) == (
        "trace.csv",
        51,
        int(cells[1]),
    )
    assert mismatch["text"].startswith("INDUS is ")
    assert (report["confirmed"], report["gaps"]) == (119, [])


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (off_by_one, "integer 4 of x"),
        (lambda wake: wake._replace(epoch=9), "the epoch is 9"),
        (lambda wake: wake._replace(heard=b""), "of x is"),
        (lambda wake: wake._replace(heard=wake.heard * 2), "cannot accept"),
    ],
)
def test_an_altered_record_is_named(change, complaint, folder, replay):
    number = edit_wake(folder, lambda line: with_wake(line, change(wake_in(line))))
    report = replay(folder)
    mismatch = report["mismatch"]
    assert (mismatch["file"], mismatch["line"], mismatch["node"]) == ("serial.log", number, 2)
    assert complaint in mismatch["text"]
    assert 50 < report["confirmed"] < 70
    assert report["gaps"] == []


def test_a_value_altered_under_its_old_checksum_is_named(folder, capsys):
    number = edit_wake(
        folder, lambda line: with_wake(line, off_by_one(wake_in(line)))[:-10] + line[-10:]
    )
    assert main(["replay", str(folder)]) == 1
    assert capsys.readouterr().out.startswith(f"mismatch: serial.log line {number} (node 2, ")


def test_the_earliest_mismatch_is_the_one_named(folder, replay):
    edit_wake(folder, lambda line: with_wake(line, off_by_one(wake_in(line))))
    edit_lines(
        folder / "trace.csv", lambda lines: [*lines[:9], lines[9][:-1] + b",1\n", *lines[10:]]
    )
    mismatch = replay(folder)["mismatch"]
    assert (mismatch["line"], mismatch["text"]) == (10, "the row has 11 coefficients, not 10")


def test_a_mismatch_names_other_firmware_as_a_likely_cause(folder, capsys):
    edit_wake(folder, lambda line: with_wake(line, off_by_one(wake_in(line))))
    for digest in (firmware_digest(), "0123"):
        (folder / DIGEST_FILE).write_text(digest)
        assert main(["replay", str(folder)]) == 1
        assert ("other firmware" in capsys.readouterr().err) == (digest == "0123")


def test_a_changed_cost_is_a_mismatch_with_a_word_on_math_libraries(tmp_path, capsys):
    ranrc.emulate(out=tmp_path, **SMALL | {"cost": str(DATA_DIR / "log_cosh.py"), "broadcasts": 9})
    source = (tmp_path / "cost.py").read_text()
    (tmp_path / "cost.py").write_text(source + "\nWIDTH = 3\n")
    assert main(["replay", str(tmp_path)]) == 1
    assert "last bit" in capsys.readouterr().err


@pytest.mark.parametrize(
    "damage",
    [lambda line: b"", lambda line: line[:40] + b"\n", lambda line: line[:-3] + b"zz\n"],
    ids=["lost", "torn", "corrupt"],
)
def test_a_lost_record_is_a_gap(damage, folder, replay):
    edit_wake(folder, damage)
    report = replay(folder)
    [gap] = report["gaps"]
    assert (report["outcome"], gap["node"]) == ("gap", 2)
    assert gap["text"].startswith("wake 20 of boot 1 is missing")
    assert 50 < report["confirmed"] < 70


@pytest.mark.parametrize(
    ("keep", "complaint"),
    [
        (lambda line: float(line.split()[0]) > 1.5, "begins at wake"),
        (lambda line: line.split()[1] != b"3", "was it on USB?"),
        (lambda line: line.split()[1] != b"3" or float(line.split()[0]) < 2, "is not in the log"),
        (lambda line: b"3 @R1 I" not in line, "no identity record"),
    ],
    ids=["attached late", "never on USB", "unplugged", "no identity"],
)
def test_a_partial_log_is_a_gap(keep, complaint, folder, replay):
    edit_lines(folder / "serial.log", lambda lines: filter(keep, lines))
    report = replay(folder)
    assert report["outcome"] == "gap"
    assert complaint in next(gap["text"] for gap in report["gaps"] if gap["node"] == 3)
    assert report["confirmed"] < report["logged"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda lines: lines[:30] + lines[31:], "has no row in trace.csv"),
        (lambda lines: lines[:31] + lines[30:], "has no record in serial.log"),
        (lambda lines: lines[:31], "only 30 of the run's 120 rows"),
    ],
)
def test_a_row_too_few_or_too_many_is_a_gap(change, complaint, folder, replay):
    edit_lines(folder / "trace.csv", change)
    report = replay(folder)
    assert report["outcome"] == "gap"
    assert complaint in report["gaps"][0]["text"]


def test_records_of_another_experiment_are_a_gap(folder, replay):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"experiment": "00"}))
    report = replay(folder)
    assert report["confirmed"] == 0
    assert {gap["text"] for gap in report["gaps"]} == {"boot 1 ran another experiment"}


def test_an_empty_log_is_no_success(folder, capsys):
    end_run_after(folder, 0)
    (folder / "serial.log").write_bytes(b"")
    assert main(["replay", str(folder)]) == 3
    assert "gap: no wake was logged" in capsys.readouterr().out


def test_lines_that_trail_the_run_may_be_incomplete(folder, replay):
    end_run_after(folder, 40)
    edit_wake(folder, lambda line: line[:40] + b"\n")
    assert_confirmed(replay(folder), 40)


def test_a_killed_logger_leaves_torn_ends_that_are_no_gap(folder, replay):
    rows = lines_of(folder / "trace.csv")
    end_run_after(folder, 80)
    (folder / "trace.csv").write_bytes(b"".join(rows[:101])[:-20])
    edit_lines(folder / "serial.log", lambda lines: [b"".join(lines)[:-20]])
    assert_confirmed(replay(folder), 99)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("summary.json", None, "not a run folder"),
        ("summary.json", '{"format": 99}', "upgrade"),
        ("serial.log", None, "lacks serial.log"),
        ("nodes/2/settings.json", '{"format": 99}', "the ranrc that recorded it"),
        ("nodes/2/settings.json", "{", "damaged"),
        ("nodes/coordinates.json", "[]", "damaged"),
        ("nodes/2/shard.bin", "text", "cannot rebuild node 2"),
    ],
)
def test_an_unusable_folder_is_one_clear_line(name, content, complaint, folder, capsys):
    (folder / name).unlink()
    if content:
        (folder / name).write_text(content)
    assert main(["replay", str(folder)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert complaint in line


@pytest.mark.parametrize("fault", ["reboot:3@2s", "reboot:3@9s", "kill:3@6s"])
@pytest.mark.parametrize("lost", [1, 12])
def test_after_a_gap_it_goes_on_from_the_next_epoch(fault, lost, tmp_path, replay):
    ranrc.emulate(out=tmp_path, **SMALL | {"faults": [fault], "broadcasts": 400})

    def without_early_wakes(lines):
        own = [line for line in lines if (wake := wake_in(line)) and wake.node == 2]
        return [line for line in lines if line not in own[3 : 3 + lost]]

    edit_lines(tmp_path / "serial.log", without_early_wakes)
    run = LoggedRun(tmp_path)
    in_new_epoch = sum(entry.wake.epoch > 0 for entry in run.entries)
    report = replay(tmp_path)
    assert (report["outcome"], report["mismatch"]) == ("gap", None)
    assert 50 < in_new_epoch <= report["confirmed"] < in_new_epoch + 20
