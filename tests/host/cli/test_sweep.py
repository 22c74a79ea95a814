import csv
import shutil
import socket
import sys
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest
from PIL import Image

import ranrc
from ranrc._cli.main import main
from ranrc._resources import DATA_DIR
from ranrc._sweep import job, sweep
from support.flags import flags_of
from support.small_networks import SMALL

TABLE = Path("sweep.csv")
HERE = ("--workers", "1")
SHORT = SMALL | {"broadcasts": 12}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA_DIR / "housing.csv", "mine.csv")


@pytest.fixture
def started(monkeypatch):
    """The seed of each run that is started in this process."""
    seeds = []
    monkeypatch.setattr(
        sweep, "run_job", lambda it: seeds.append(it.experiment.seed) or job.run_job(it)
    )
    return seeds


def run(words, *, base=SHORT, where=HERE):
    return main(["sweep", *flags_of(base), *words.split(), *where])


def rows():
    return list(csv.DictReader(TABLE.read_text().splitlines()))


def test_each_row_is_what_emulate_gives_whichever_process_ran_it(capsys):
    assert run("--vary loss=0.3,0 --seeds 2 --seed 5", base=SMALL, where=["--workers", "2"]) == 0
    assert capsys.readouterr() == ("sweep.csv: 4 settled\n", "")
    assert [(row["loss"], row["seed"]) for row in rows()] == [
        (loss, seed) for loss in ("0.3", "0.0") for seed in "56"
    ]
    row, summary = rows()[1], ranrc.emulate(**SMALL, loss=0.3, seed=6)
    assert (row["format"], row["success"], row["cause"]) == ("3", "true", "")
    for name in ("error", "broadcasts", "broadcasts_to_tolerance", "time_s", "restarts"):
        assert float(row[name]) == pytest.approx(summary[name])


def test_a_row_has_the_bytes_and_the_curve_of_its_run():
    assert run("", base=SMALL) == 0
    (row,), summary = rows(), ranrc.emulate(**SMALL)
    frame = summary["max_frame_bytes"]
    for count, sent in (
        ("broadcasts", "bytes"),
        ("broadcasts_to_tolerance", "bytes_to_tolerance"),
    ):
        assert int(row[sent]) == pytest.approx(summary[count] * frame, abs=3 * frame)
    broadcasts, sent, error = map(float, row["curve"].split()[-1].split("/")[:3])
    assert (broadcasts, sent) == (summary["broadcasts"], int(row["bytes"]))
    assert error == pytest.approx(summary["error"], rel=0.01)


def test_a_row_keeps_the_final_x_and_names_the_nodes_left_out():
    options = SMALL | {"nodes": 4, "broadcasts": 200}
    assert run("--vary fault= --vary fault=kill:2@0.5s,kill:4@0.5s", base=options) == 0
    assert [row["left_out"] for row in rows()] == ["", "'2,4"]
    x = np.mean([*ranrc.emulate(**options)["x"].values()], axis=0)
    assert [float(entry) for entry in rows()[0]["final_x"].lstrip("'").split(",")] == list(x)


COMPARISON = """
ideal = true
broadcasts = 60
seeds = 2
tuning_seeds = 1
vary.loss = [0, 0.3]
[[methods]]
label = "$ADMM$"
method = "admm.py"
rho = [1e-3, 1, 1e3]
[[methods]]
method = "tree"
ideal = false
"""


def compare(words="", text=COMPARISON, **where):
    Path("study").mkdir(exist_ok=True)
    shutil.copy(Path(__file__).parents[3] / "examples/methods/admm.py", "study")
    Path("study/file.toml").write_text(text)
    return run(f"study/file.toml {words}", base=SMALL, **where)


def test_a_comparison_runs_only_each_methods_best_setting_on_the_seeds_that_it_shows(started):
    assert compare("--columns 1 --against bytes") == 0
    assert started == [1_000_000] * 8 + [0, 1] * 4
    shown = [row for row in rows() if not row["is_tuning"]]
    assert {(row["label"], row["rho"], row["run_kind"]) for row in shown} == {
        ("$ADMM$", "1", "ideal"),
        ("tree", "", "emulated"),
    }
    with Image.open("sweep-report/plots/error-bytes.png") as picture:
        assert picture.width / picture.info["dpi"][0] == pytest.approx(3.5, 0.01)
    plotted = csv.DictReader(Path("sweep-report/plots/error-bytes.csv").read_text().splitlines())
    assert len({(row["label"], row["loss"]) for row in plotted}) == 4
    assert compare("--seeds 3") == 0
    assert started[16:] == [2] * 4


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("rho =", "rh =", "did you mean 'rho'"),
        ("ideal = false", "rho = 1", "unknown option 'rho'"),
        ("ideal = false", "", "tree exists only as firmware"),
        ("ideal = false", 'label = "$ADMM$"', "two methods have the label"),
        ("ideal = false", "loss = 0.1", "loss is varied both"),
        ('method = "tree"', "", "needs one name"),
        ("[1e-3, 1, 1e3]", "[]", "rho needs at least one value"),
        ("\nseeds = 2", "\nseeds = 0", "seeds must be a whole number"),
    ],
)
def test_a_bad_comparison_is_refused(capsys, started, old, new, complaint):
    assert compare(text=COMPARISON.replace(old, new)) == 2
    assert complaint in capsys.readouterr().err
    assert started == []


def test_a_table_of_the_first_release_is_extended_and_drawn(started, capsys):
    old = (
        "auto,0.3,0,true,settled,4.5249964262112274e-08,86,30,1.75,0,,1,b2c8c6e798ad-8e0df6081804"
    )
    TABLE.write_text(
        "method,loss,seed,success,outcome,error,broadcasts,broadcasts_to_tolerance,time_s,"
        f"restarts,cause,format,fingerprint\n{old}\n"
    )
    assert main(["report", "sweep.csv"]) == 0
    assert sorted(p.stem for p in Path().glob("*/plots/*.png")) == ["cost-loss", "cost-method"]
    base = {"nodes": 3, "features": "RM,CRIM", "rows": 60, "epsilon": 0.3, "beta": 50}
    assert run("--vary method=auto,paper --vary loss=0.3 --report", base=base) == 0
    assert len(started) == 1
    assert ",".join(filter(None, rows()[0].values())) == old.replace(",,", ",")
    assert "1 of them are from an earlier release" in capsys.readouterr().err
    assert Path("sweep-report/plots/error-bytes.pdf").exists()


def test_a_combination_that_cannot_run_is_a_row(capsys):
    base = SHORT | {"topology": None}
    assert (
        run("--vary topology=ring,complete --vary fault= --vary fault=cut:2-1@0s", base=base) == 1
    )
    assert [row["outcome"] for row in rows()] == ["completed", "refused", "completed", "completed"]
    assert [row["faults"] for row in rows()[:2]] == ["", "cut:2-1@0s"]
    assert "1 of 4 runs failed; the first: the fault cut:2-1@0s names" in capsys.readouterr().err


def test_an_option_named_as_a_result_gets_its_own_column_and_names_stay_text():
    Path("mine.csv").rename("=1+1.csv")
    assert run("--vary broadcasts=5 --vary data==1+1.csv", base=SMALL) == 0
    (row,) = rows()
    assert (row["broadcasts_option"], row["broadcasts"], row["data"]) == ("5", "5", "'=1+1.csv")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--vary loss", "write it as --vary loss=0,0.2,0.4"),
        ("--vary los=0.1", "did you mean 'loss'"),
        ("--vary loss=0.1,1.5", "loss must be from 0 to below 1, not '1.5'"),
        ("--vary cost=huber,sqares", "did you mean 'squares'"),
        ("--vary data=mine.csv,gone.csv", "gone.csv does not exist"),
        ("--vary epsilon=0.1,0.2", "epsilon has a meaning only with --method paper"),
        ("--vary method=auto,subgradient", "give --alpha"),
        ("--vary nodes=3,4", "nodes is both set and varied"),
        ("--target PRICE", "PRICE"),
        ("--seeds 0", "--seeds: must be a whole number"),
        ("--seeds 2 --vary seed=1,2", "not both"),
        ("--scheduler tcp://127.0.0.1:1", "not allowed with"),
        ("--out .", "is not a regular file"),
        ("--out mine.csv", "exists and is not a sweep's table"),
        ("--out mine.csv/sweep.csv", "mine.csv"),
    ],
)
def test_bad_options_are_refused_before_any_run(capsys, started, words, complaint):
    assert run(words) == 2
    assert complaint in capsys.readouterr().err
    assert started == []
    assert list(Path().iterdir()) == [Path("mine.csv")]
    assert Path("mine.csv").read_bytes() == (DATA_DIR / "housing.csv").read_bytes()


def test_ctrl_c_keeps_the_finished_runs(monkeypatch, capsys):
    def interrupt_the_third(it):
        if it.experiment.seed == 2:
            raise KeyboardInterrupt
        return job.run_job(it)

    monkeypatch.setattr(sweep, "run_job", interrupt_the_third)
    assert run("--seeds 4") == 130
    assert [row["seed"] for row in rows()] == ["0", "1"]
    assert "the same command does the rest" in capsys.readouterr().err


@pytest.mark.parametrize(("lost_bytes", "redone"), [(0, []), (1, [2]), (30, [2]), (400, [1, 2])])
def test_a_torn_table_is_completed_to_the_same_bytes(started, lost_bytes, redone):
    run("--seeds 3")
    whole = TABLE.read_bytes()
    TABLE.write_bytes(whole[: len(whole) - lost_bytes])
    assert run("--seeds 3") == 0
    assert started == [0, 1, 2, *redone]
    assert TABLE.read_bytes() == whole


def test_a_table_grows_with_its_grid_and_never_shrinks(started):
    run("--vary loss=0.2 --vary gamma=1 --seeds 2")
    run("--vary gamma=1 --vary loss=0.20 --seeds 3")
    run("--vary loss=0.4 --vary gamma=1 --seed 7")
    assert started == [0, 1, 2, 7]
    assert [(row["loss"], row["gamma"], row["seed"]) for row in rows()] == [
        ("0.4", "1.0", "7"),
        *(("0.2", "1.0", seed) for seed in "012"),
    ]


def change_the_data(_):
    Path("mine.csv").write_text(Path("mine.csv").read_text().replace("0.00632", "0.00633"))


def change_the_firmware(monkeypatch):
    monkeypatch.setattr(job, "_code_version", lambda: "edited")


def edit_table(old, new):
    return lambda _: TABLE.write_text(TABLE.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("first", "change", "second", "complaint"),
    [
        ("--loss 0.1", None, "--loss 0.2", "other fixed options"),
        ("--vary loss=0.1", None, "--vary gamma=1", "other columns (gamma, loss)"),
        ("--data mine.csv", change_the_data, "--data mine.csv", "input files"),
        (
            "--vary data=mine.csv",
            change_the_data,
            "--vary data=mine.csv --seed 1",
            "mine.csv chan",
        ),
        ("", change_the_firmware, "", "or firmware"),
        ("", edit_table(",3,", ",4,"), "", "has format 4"),
        ("", edit_table("completed,", ""), "", "line 2 of sweep.csv is damaged"),
    ],
)
def test_rows_of_another_sweep_are_never_mixed_in(
    monkeypatch, capsys, first, change, second, complaint
):
    assert run(first) == 0
    if change:
        change(monkeypatch)
    before = TABLE.read_bytes()
    assert run(second) == 2
    assert complaint in capsys.readouterr().err
    assert TABLE.read_bytes() == before


def test_a_dask_worker_needs_none_of_the_users_files(tmp_path_factory, monkeypatch):
    words = "--data mine.csv --vary loss=0,0.5 --seeds 4"
    loopback = {"host": "127.0.0.1", "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir(tmp_path_factory.mktemp("worker"))
        cluster = distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, scheduler_kwargs=scheduler, **loopback
        )
    with cluster:
        assert run(words, where=["--scheduler", cluster.scheduler_address]) == 0
        assert compare("--out ideal.csv", where=["--scheduler", cluster.scheduler_address]) == 0
    assert compare("--out ideal-local.csv") == 0
    assert Path("ideal.csv").read_text() == Path("ideal-local.csv").read_text()
    assert run(f"{words} --out local.csv") == 0
    assert TABLE.read_text() == Path("local.csv").read_text()


def test_a_scheduler_that_does_not_answer_is_named(capsys):
    with (
        socket.socket() as unanswered,
        dask.config.set({"distributed.comm.timeouts.connect": 0.2}),
    ):
        unanswered.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*unanswered.getsockname())
        assert run("", where=["--scheduler", address]) == 2
    assert f"no Dask scheduler answers at '{address}'" in capsys.readouterr().err


def test_without_dask_the_remedy_is_given(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run("", where=["--scheduler", "unused"]) == 2
    assert "pip install distributed" in capsys.readouterr().err
