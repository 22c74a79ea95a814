"""Follows testbed.md and building.md on virtual boards that stay up, by public commands alone."""

import json
import os
import re
import shlex
from pathlib import Path

import pytest

from ranrc._cli.main import main

ROOT = Path(__file__).parents[1]
# These make their own boards, or need other computers. Other tests run their like.
ELSEWHERE = re.compile(r"run --virtual|emulate|--port")
BRISK = "--period-ms 25"


class Reader:
    """Types a page's commands, with --virtual, and with options that only save time."""

    def __init__(self, page, capsys):
        blocks = re.findall(r"```\w*\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
        lines = (line.partition("#")[0].strip() for line in "".join(blocks).splitlines())
        self.printed = {line[6:] for line in lines if line.startswith("ranrc ")}
        self.to_do = {command for command in self.printed if not ELSEWHERE.search(command)}
        self._capsys = capsys

    def follow(self, command, more="", status=0):
        assert command in self.printed
        self.to_do.discard(command)
        return self.type(f"{command} {more}", status)

    def type(self, command, status=0):
        words = shlex.split(command) + ["--virtual"] * ("virtual" not in command)
        words += ["--until-exit", str(os.getpid())] * command.startswith("virtual start")
        outcome, printed = main(words), self._capsys.readouterr()
        assert outcome == status, printed.err
        return json.loads(printed.out) if "--json" in words else printed.out + printed.err


@pytest.fixture(autouse=True)
def _checkout(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RANRC_CACHE_DIR", "real/cache")
    monkeypatch.setenv("RANRC_KEY_DIR", "real/keys")
    yield
    main(["virtual", "stop"])
    assert not Path("real").exists()
    assert not Path("testbed.toml").exists()


def is_solved_by(summary, nodes):
    return summary["outcome"] == "settled" and "".join(summary["x"]) == nodes


def test_a_first_testbed(capsys):
    reader = Reader("docs/testbed.md", capsys)
    reader.follow("virtual start 3")
    reader.follow("flash", "--yes")
    assert len(reader.follow("boards --virtual", "--json")["boards"]) == 3
    assert reader.follow("doctor").count(" ok ") >= 3 * 3
    assert "Bringing the files of 3 boards" in reader.follow("provision --virtual")
    assert reader.follow("log --virtual", "--broadcasts 9 --json")["target"] == "MEDV"
    assert reader.follow("run", "--broadcasts 9 --json")["success"]

    mine = reader.follow("run --data examples/sales.csv --target price", f"{BRISK} --json")
    assert is_solved_by(mine, "123")
    assert reader.follow("run --again", "--json")["experiment"] == mine["experiment"]
    assert reader.follow("run --again --method tree", "--json")["x_star"] == mine["x_star"]

    reader.type("virtual unplug 2")
    reader.type("virtual add")
    assert "as node 2" in reader.follow("provision")
    assert "started nodes 1, 2, 3" in reader.follow("provision --replace 2")
    mended = reader.type("log --json")
    assert is_solved_by(mended, "123")
    assert (mended["method"], mended["x_star"]) == ("tree", mine["x_star"])
    reader.follow("virtual stop")
    assert not reader.to_do


def test_a_building(capsys):
    reader = Reader("docs/building.md", capsys)
    reader.type("virtual start 4")
    reader.type("virtual unplug 3 4")
    options = f"--data examples/sales.csv {BRISK}"
    assert "Still to do" in reader.follow("provision --nodes 4", options)
    reader.type("virtual unplug 2")
    reader.type("virtual plug 3 4")
    assert "Still to do" not in reader.follow("provision --nodes 4", options)
    reader.follow("virtual carry 2 3 4 --topology geometric --loss 0.1")
    survey = reader.follow("survey --edges building.txt", "--frames 30 --json")
    assert 0 < sum(link["delivery"] > 0 for link in survey["links"]) < 12

    first = reader.follow("run --again --topology building.txt", "--json")
    assert is_solved_by(first, "1234")
    second = reader.follow("run --again --method tree --period-ms 200", f"{BRISK} --json")
    assert (second["method"], second["sampled"]) == ("tree", [2, 3, 4])

    reader.type("virtual unplug 2")
    reader.type("virtual add")
    assert "--replace ID" in reader.type("provision", status=2)
    assert "started node 2." in reader.follow("provision --replace 2")
    reader.type("virtual carry 5")
    mended = reader.follow("log", "--json")
    assert is_solved_by(mended, "1234")
    assert mended["experiment"] == second["experiment"]
    assert not reader.to_do

    # Once a command has missed the node, it is clear which one a new board is for.
    reader.type("virtual unplug 5")
    assert reader.type("log --accept-unheard --json")["left_out"] == [2]
    reader.type("virtual unplug 1")
    reader.type("virtual add")
    assert "started node 2." in reader.type("provision")
