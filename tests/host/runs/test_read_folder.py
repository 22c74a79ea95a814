import json
import re
import shutil
from pathlib import Path

import pytest

import ranrc
from ranrc._cli.main import main
from ranrc._experiment.plan import Plan
from ranrc._runs.read_folder import gaps_in, like, read_summary


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "run"
    options = {"nodes": 3, "topology": "ring", "features": "RM", "rows": 30}
    summary = ranrc.emulate(out=folder, link_loss={"1-2": 0.5}, loss=0, broadcasts=450, **options)
    return folder, summary


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded[0], tmp_path / "run")


def rewrite(folder, change):
    summary = read_summary(folder)
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


def test_reads_what_the_run_returned(recorded):
    folder, summary = recorded
    assert read_summary(folder) == summary


def test_names_what_was_given_instead_of_a_run_folder(folder):
    for path, cause in [
        (folder / "absent", "does not exist"),
        (folder / "trace.csv", "is a file"),
        (folder / "nodes", "has no summary.json$"),
        (folder.parent, r"did you mean .*run\?"),
    ]:
        with pytest.raises(ranrc.RanrcError, match=cause):
            read_summary(path)


@pytest.mark.parametrize("content", [b"", b'{"format": 1, "mo', b"[]", b"null", b"\xff\x00\x80"])
def test_refuses_a_summary_that_is_no_json_object(folder, content):
    (folder / "summary.json").write_bytes(content)
    with pytest.raises(ranrc.RanrcError, match=r"summary\.json is damaged"):
        read_summary(folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda summary: summary.update(format=99), "format 99.*upgrade"),
        (lambda summary: summary.pop("links"), "no 'links'"),
        (lambda summary: summary.update(x=[]), "'x' has the wrong type"),
        (lambda summary: summary["events"].append({"time_s": 1}), "no 'kind'"),
        (lambda summary: summary["nodes"]["2"].pop("wakes"), "no 'wakes'"),
        (lambda summary: summary["x_star"].pop(), "do not match the columns"),
        (lambda summary: summary["links"][0].update(to=9), "unknown node"),
        (lambda summary: summary["links"][0].update(loss=7), "not from 0 to 1"),
    ],
)
def test_names_what_is_wrong_with_a_summary(folder, change, cause):
    rewrite(folder, change)
    with pytest.raises(ranrc.RanrcError, match=cause):
        read_summary(folder)


def test_like_is_the_same_problem_with_the_measured_losses(recorded):
    folder, summary = recorded
    plan = Plan(like(folder))
    assert plan.identity == summary["experiment"]
    losses = {link: chances.after_delivery for link, chances in plan.losses.items()}
    assert losses == {(link["from"], link["to"]): link["loss"] for link in summary["links"]}
    assert losses[1, 2] == pytest.approx(0.5, abs=0.15)
    assert losses[1, 2] != 0.5


def unmeasure(summary):
    for link in summary["links"][:2]:
        link["loss"] = None


def test_like_keeps_the_set_loss_of_a_link_whose_node_was_not_seen(folder):
    rewrite(folder, lambda summary: (unmeasure(summary), summary["nodes"]["2"].update(wakes=0)))
    assert like(folder).link_loss == {"1-2": 0.5, "3-1": 0}


def test_like_takes_an_old_runs_silent_link_between_busy_nodes_as_dead(folder):
    rewrite(folder, unmeasure)
    assert like(folder).link_loss == {"1-2": 1, "2-3": 1, "3-1": 0}


def test_like_finds_a_dead_link_that_the_experiment_does_not_mention(tmp_path):
    options = {"nodes": 3, "topology": "complete", "features": "RM", "rows": 30, "burst": 2}
    ranrc.emulate(out=tmp_path, link_loss={"1-2": 1}, broadcasts=90, **options)
    file = tmp_path / "experiment.toml"
    file.write_text(file.read_text().partition("[link_loss]")[0])
    assert Plan(like(tmp_path)).losses[1, 2] == (1, 1)


def cut(path, keep=0.6):
    path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size)])


@pytest.mark.parametrize(
    ("name", "status", "said"),
    [
        ("data.csv", 2, r"data\.csv is cut short: it has \d+ of its 31 lines"),
        ("edges.txt", 2, r"edges\.txt is cut short: it has 1 of its 3 lines"),
        ("errors.csv", 0, r"errors\.csv is cut short: it ends at broadcast \d+ of 450"),
        ("trace.csv", 0, r"trace\.csv is cut short: it has \d+ of its 451 lines"),
    ],
)
def test_like_says_what_is_cut_short(folder, name, status, said, capsys):
    assert gaps_in(folder) == []
    cut(folder / name)
    flags = ["--like", folder, "--broadcasts", 9, "--out", folder.parent / "twin"]
    assert main(["emulate", *map(str, flags)]) == status
    assert re.search(said, capsys.readouterr().err)


def test_a_report_and_read_run_say_what_is_cut_short(folder, capsys):
    cut(folder / "errors.csv")
    with pytest.warns(UserWarning, match=r"errors\.csv is cut short"):
        ranrc.read_run(folder)
    assert main(["report", str(folder)]) == 0
    assert "errors.csv is cut short" in capsys.readouterr().err
    assert "errors.csv is cut short" in (folder / "report.html").read_text("utf-8")


def test_released_runs_are_whole():
    stored = list(Path(__file__).parents[2].glob("stored/*/run*"))
    assert stored
    assert not any(map(gaps_in, stored))
