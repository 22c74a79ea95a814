"""The housing example never takes the place of a user's experiment without a word."""

import shlex
import shutil
from pathlib import Path

from ranrc._cli.main import main
from ranrc._runs.judge import Judge, Verdict
from support.desk import desk, summary_of

SALES = Path(__file__).parents[3] / "examples/sales.csv"


def test_a_bare_run_says_what_it_replaces_and_how_to_go_back(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Judge, "review", lambda *_: Verdict("completed"))

    def notes_of(*command):
        capsys.readouterr()
        assert main(command) == 0
        return capsys.readouterr().err

    def way_back(notes):
        warning = "the housing example in place of your experiment on mine.csv"
        assert warning in notes.partition("files copied")[0]
        return shlex.split(notes.partition("To go back to it: ranrc ")[2].splitlines()[0])

    with desk(1, tmp_path, monkeypatch):
        shutil.copy(SALES, "mine.csv")
        mine = summary_of(capsys, "run", "--data", "mine.csv", "--method", "tree")
        Path("mine.csv").unlink()
        command = way_back(notes_of("run"))
        assert command == ["run", "--again"]
        assert "warning" not in notes_of("run")
        assert summary_of(capsys, *command)["experiment"] == mine["experiment"]

        command = way_back(notes_of("provision", "--loss", "0.2"))
        assert summary_of(capsys, *command)["experiment"] == mine["experiment"]

        shutil.rmtree("cache")
        assert main(["run", "--again"]) == 2
        assert "remembers no experiment" in capsys.readouterr().err
        assert "in place of the experiment that they hold" in notes_of("run")
        assert main(["run", "--again", "--target", "1"]) == 2
        assert "takes no --target" in capsys.readouterr().err
