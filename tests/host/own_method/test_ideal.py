import re
from pathlib import Path

import numpy as np
import pytest

import ranrc
from ranrc._cli.main import main
from support.flags import flags_of
from support.small_networks import SMALL

EXAMPLES = Path(__file__).parents[3] / "examples"
POSITION = {"cost": EXAMPLES / "costs/position.py", "data": EXAMPLES / "costs/position.csv"}


def example(name):
    return EXAMPLES / f"methods/{name}.py"


def printed(folder):
    return re.findall(r" (\d+) got (.*)", Path(folder, "serial.log").read_text())


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("robust_tracking", {"loss": 0.3, "burst": 4, "jitter_ms": 400, "topology": "ring"}),
        ("admm", {"faults": ["kill:3@3s", "reboot:1@5s"], "beta": 0.1}),
        ("admm", {"faults": ["kill:3@0s", "revive:3@4s"], "coordinates": "data"}),
        ("ra_nrc", {"params": {"step": 0.1}, "faults": ["cut:1-2@2s"]}),
        (
            "proximal_tracking",
            {"l1": 3, "constraints": ["RM + CRIM <= 5"], "params": {"step": 0.3}},
        ),
    ],
)
def test_exact_methods_reach_ten_digits(method, options):
    summary = ranrc.emulate(method=example(method), ideal=True, tolerance=1e-10, **SMALL | options)
    assert (summary["mode"], summary["outcome"]) == ("ideal", "settled")
    assert summary["error"] < 1e-10


@pytest.mark.parametrize("coordinates", ["whitened", "data"])
@pytest.mark.parametrize(
    "problem",
    [
        SMALL | {"nonnegative": True, "l1": 2, "constraints": ["RM <= 0.2"]},
        {"nodes": 3, **POSITION},
    ],
)
def test_a_node_sees_what_a_boards_does(method_file, problem, coordinates):
    init = """
        v = [a + 0.3 * (-2) ** i for i, a in enumerate(node.start)]
        h, g = node.hessian(v), node.gradient(v)
        lifted = [row[:i] + [row[i] + 1e4] for i, row in enumerate(h)]
        for found in (v, [node.value(v)], g, sum(h, []), node.solve(lifted, g), node.prox(v, 9)):
            print("got", *found)
        print("got", *node.project(v, 0.01))
        print("got", random.random(), *node.sources)
    """
    options = problem | {"coordinates": coordinates, "broadcasts": 3}
    file = method_file(init=init, top="import random")
    ranrc.emulate(method=file, out="board", **options)
    ranrc.emulate(method=file, out="ideal", ideal=True, **options)
    ours, theirs = (sorted(printed(f), key=lambda line: line[0]) for f in ("ideal", "board"))
    assert len(ours) == 24
    for (_, one), (_, other) in zip(ours, theirs, strict=True):
        one, other = np.array([one.split(), other.split()], float)
        assert np.abs(one - other).max() <= 3e-4 * np.abs(one).max()


def test_clocks_and_losses_are_those_of_the_emulation(method_file):
    file = method_file(
        "self.wakes += 1\nreturn [self.wakes]", "print('got', sender, int(numbers[0]))"
    )
    options = SMALL | {"method": file, "loss": 0.3, "burst": 2, "seed": 4, "period_ms": 1000}
    ranrc.emulate(out="board", broadcasts=120, **options)
    ranrc.emulate(out="ideal", broadcasts=120, ideal=True, **options)
    ours, theirs = (
        {line for line in printed(folder) if int(line[1].split()[1]) < 35}
        for folder in ("ideal", "board")
    )
    assert ours == theirs
    assert 100 < len(ours) < 180
    ours, theirs = (ranrc.read_run(folder).trace for folder in ("ideal", "board"))
    for node in (1, 2, 3):
        times = [trace["time"][trace["node"] == node][:35] for trace in (ours, theirs)]
        assert times[0] == pytest.approx(times[1], abs=0.06)  # a board's prints take a while


class Tracking:
    def __init__(self, node, step=0.05):
        self.node, self.step, self.x = node, step, np.array(node.start)
        self.y = self.slope = node.gradient(self.x)
        self.sent = 0 * self.y
        self.received = dict.fromkeys(node.sources, self.sent)

    def wake(self):
        self.x = self.x - self.step * self.y
        old, self.slope = self.slope, self.node.gradient(self.x)
        self.y = (self.y + self.slope - old) / (len(self.node.listeners) + 1)
        self.sent = self.sent + self.y
        return np.concatenate([self.x, self.sent])

    def receive(self, sender, numbers):
        x, sent = numbers.reshape(2, -1)
        x += self.x  # each listener has a copy of its own
        self.x, self.y, self.received[sender] = x / 2, self.y + sent - self.received[sender], sent


def test_a_numpy_class_fits_a_hundred_features_and_its_folder_repeats_it():
    stream = np.random.default_rng(0)
    features = stream.normal(size=(400, 100))
    table = np.column_stack([features, features[:, 0] + stream.normal(size=400) > 0])
    options = {"data": table, "cost": "logistic", "gamma": 5, "nodes": 4, "tolerance": 1e-10}
    summary = ranrc.emulate(method=Tracking, params={"step": 0.3}, ideal=True, out="a", **options)
    assert summary["success"]
    assert ranrc.emulate("a/experiment.toml")["x"] == summary["x"]
    run = ranrc.read_run("a")
    assert len(run.trace["x"]) <= len(run.errors["error"]) == summary["broadcasts"]
    assert summary["bytes"] == summary["broadcasts"] * 2 * 101 * 8
    with pytest.raises(ranrc.RanrcError, match=r"limit of 23.*--ideal"):
        ranrc.emulate(**options)


def test_more_nodes_run_than_a_frame_can_name(method_file):
    file = method_file("return [self.node.id]", "self.x[0] = max(self.x[0], numbers[0])")
    options = {"method": file, "nodes": 300, "coordinates": "data", "broadcasts": 900}
    summary = ranrc.emulate(ideal=True, faults=["kill:299@1s"], **options)
    assert (summary["left_out"], max(x[0] for x in summary["x"].values())) == ([299], 300)
    with pytest.raises(ranrc.RanrcError, match="limit is 255, or 2,000 with --ideal"):
        ranrc.emulate(**options)


def test_a_split_is_reported_with_the_fit_of_each_part():
    faults = [f"cut:{link}@2s" for link in ("1-2", "2-1", "1-3", "3-1")]
    summary = ranrc.emulate(method=example("admm"), ideal=True, faults=faults, **SMALL)
    assert summary["outcome"] == "split"
    assert [(p["nodes"], p["error"] < 1e-4) for p in summary["parts"]] == [([2, 3], 1), ([1], 1)]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"wake": "return 1.5"}, "line 7, node .: TypeError: wake must return .*, not float$"),
        ({"wake": "return np.eye(2)"}, r"line 7, node .: TypeError: .* with shape \(2, 2\)"),
        ({"wake": "self.x = np.zeros(1)"}, "line 7, node .: ValueError: self.x must hold 3"),
        ({"wake": "self.x = np.ones(3) / 0"}, "line 7, node .: ValueError: self.x is not finite"),
        ({"receive": "numbers[1]"}, "line 9, node .: IndexError"),
        ({"init": "raise SystemExit"}, "line 5, node 1: SystemExit"),
    ],
)
def test_a_mistake_names_its_line(method_file, parts, cause):
    file = method_file(top="import numpy as np", **parts)
    summary = ranrc.emulate(method=file, ideal=True, **SMALL)
    assert summary["outcome"] == "failed"
    assert re.match(f"mine.py, {cause}", summary["cause"])


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("emulate --method tree", "runs a method file"),
        ("emulate --collisions", "takes no --collisions"),
        ("emulate --own intercept", "variables of a node's own"),
        ("run --virtual", "uses no boards"),
    ],
)
def test_what_it_cannot_do_is_refused(method_file, capsys, words, complaint):
    command, *rest = words.split()
    assert main([command, "--ideal", "--method", method_file(), *rest]) == 2
    assert complaint in capsys.readouterr().err


def test_the_command_says_which_kind_of_run_it_was(method_file, capsys):
    options = SMALL | {"method": method_file("pass"), "broadcasts": 9, "out": "run"}
    assert main(["emulate", "--ideal", *flags_of(options)]) == 0
    assert re.search("ideal\\).*\n.*\n0 wakes sent a message and 9 were", capsys.readouterr().out)
    assert main(["replay", "run"]) == 2
    assert "repeats the run exactly" in capsys.readouterr().err


def test_a_report_draws_the_gap_and_the_disagreement_and_gives_their_numbers(method_file):
    file = method_file("self.x = [0, 0, self.node.id]\nreturn b'ab' if self.node.id > 1 else None")
    options = SMALL | {"cost": "squares", "beta": None, "gamma": 0, "coordinates": "data"}
    summary = ranrc.emulate(method=file, ideal=True, broadcasts=30, out="run", **options)
    assert main(["report", "run", "--measure", "gap,disagreement", "--against", "bytes"]) == 0
    *features, targets = np.loadtxt("run/data.csv", delimiter=",", skiprows=1).T
    least = np.linalg.lstsq(np.column_stack([*features, np.ones(60)]), targets)[1][0]
    expected = {
        "gap": ((targets - 2) ** 2).sum() - least,
        "disagreement": 1 / np.linalg.norm(summary["x_star"]),
    }
    for measure, value in expected.items():
        header, *_, last = Path(f"run/plots/{measure}-bytes.csv").read_text().splitlines()
        assert header == f"run,bytes,{measure}"
        assert [*map(float, last.split(",")[1:])] == pytest.approx([summary["bytes"], value])
    pictures, tables = ({p.stem for p in Path("run/plots").glob(s)} for s in ("*.png", "*.csv"))
    assert pictures == tables
    assert "float64, with no firmware" in Path("run/report.html").read_text()
