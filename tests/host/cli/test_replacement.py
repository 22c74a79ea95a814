"""A board dies, and a new one takes its node."""

import contextlib
import io
import json
from pathlib import Path

import pytest

from ranrc._cli.main import main
from support.desk import QUICK, desk, list_on_usb, settings_of, summary_of

OPTIONS = ("--nodes", "3", *QUICK)


def test_a_lone_new_board_replaces_the_node_that_is_named(tmp_path, monkeypatch, capsys):
    with desk(4, tmp_path, monkeypatch) as (*old, new):
        list_on_usb(old, monkeypatch)
        assert main(["provision", *OPTIONS]) == 0
        old[1].unplug()
        list_on_usb([new], monkeypatch)
        listed = Path("testbed.toml").read_text()
        assert main(["provision", *OPTIONS]) == 2
        assert "any of nodes 1, 2, 3; say which with --replace ID" in capsys.readouterr().err
        assert Path("testbed.toml").read_text() == listed

        assert main(["provision", "--replace", "2"]) == 0
        assert capsys.readouterr().out == "Provisioned and started node 2.\n"
        assert settings_of(new) == settings_of(old[1])
        assert (new.flash / "shard.bin").read_bytes() == (old[1].flash / "shard.bin").read_bytes()
        list_on_usb([old[0], old[2], new], monkeypatch)
        report = summary_of(capsys, "boards")
        assert [board["testbed_node"] for board in report["boards"]] == [1, 3, 2]
        assert not report["absent"]


@pytest.fixture(scope="module")
def log_after_a_replacement(tmp_path_factory):
    """The summary and the notes. The new board gets its id by an edit of the testbed file."""
    with (
        pytest.MonkeyPatch.context() as patch,
        desk(4, tmp_path_factory.mktemp("building"), patch) as (gateway, dead, third, new),
    ):
        list_on_usb([gateway, dead, third], patch)
        assert main(["provision", *OPTIONS]) == 0
        list_on_usb([gateway], patch)
        assert main(["run", *OPTIONS, "--topology", "complete", "--broadcasts", "60"]) == 0
        dead.unplug()
        Path("testbed.toml").write_text(
            Path("testbed.toml").read_text().replace(dead.mac, new.mac)
        )
        list_on_usb([new], patch)
        assert main(["provision", *OPTIONS, "--topology", "complete"]) == 0
        list_on_usb([gateway], patch)
        with contextlib.redirect_stderr(io.StringIO()) as notes:
            main(["log", "--out", "log"])
        return json.loads(Path("log/summary.json").read_text()), notes.getvalue()


def test_a_replacement_is_seen_through_the_gateway(log_after_a_replacement):
    summary, _ = log_after_a_replacement
    assert (summary["unseen"], summary["silent"]) == ([], [])
    assert (summary["outcome"], summary["sampled"]) == ("settled", [2, 3])


def test_log_says_that_it_samples_the_nodes_that_it_does(log_after_a_replacement):
    summary, notes = log_after_a_replacement
    assert 3 in summary["sampled"]
    assert "not logged" not in notes
    assert "sampled by radio: nodes 2, 3" in notes
