"""Virtual boards that were provisioned on a desk and carried apart, with one left on USB."""

from pathlib import Path

import pytest

from ranrc._cli.main import main
from ranrc._inputs.edges import read_edges
from ranrc._runs.relay import commander
from support.desk import QUICK, desk, list_on_usb, summary_of

PLANTED = {(1, 2): 0.0, (2, 3): 0.3, (3, 4): 0.1, (4, 1): 0.2, (3, 2): 0.4}


def test_a_survey_and_two_experiments_need_one_port(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(commander, "standby_period_ms", lambda boards: 20)
    with desk(4, tmp_path, monkeypatch) as boards:
        boards[0]._air.limit({link: (loss, loss) for link, loss in PLANTED.items()})
        assert main(["provision", *QUICK]) == 0
        list_on_usb(boards[:1], monkeypatch)
        for board in boards[1:]:
            Path(board.port).unlink()  # so that none of these can be opened

        report = summary_of(capsys, "survey", "--edges", "room.txt", "--min-delivery", 0.4)
        losses = {}
        assert read_edges(Path("room.txt"), [], losses) == sorted(PLANTED)
        assert losses == pytest.approx(PLANTED, abs=0.1)
        heard = {(k["from"], k["to"]) for k in report["links"] if k["delivery"]}
        assert heard == PLANTED.keys()

        first = summary_of(capsys, "run", *QUICK, "--topology", "room.txt", "--out", "first")
        changed = ("--topology", "ring", "--method", "tree", "--period-ms", 30)
        second = summary_of(capsys, "run", *QUICK, *changed, "--fault", "reboot:3@3s")
        for summary in (first, second):
            assert (list(summary["x"]), summary["sampled"]) == (["1", "2", "3", "4"], [2, 3, 4])
            assert summary["error"] < 1e-4
        assert second["nodes"]["3"]["resets"] == 1
        assert summary_of(capsys, "log")["sampled"] == [2, 3, 4]

        assert main(["run", *QUICK, "--seed", "1"]) == 2
        assert "needs a cable to nodes 2, 3, 4:" in capsys.readouterr().err
        assert main(["replay", "first"]) != 0
        assert "nodes 2, 3, 4 was only sampled" in "".join(capsys.readouterr())
