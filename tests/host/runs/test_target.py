"""What a run is scored against, with liars or with the user's own x*."""

from pathlib import Path

import numpy as np
import pytest

import ranrc
from ranrc._cli.main import main
from support.small_networks import SMALL

COSTS = Path(__file__).parents[3] / "examples/costs"
POSITION = {"cost": COSTS / "position.py", "data": COSTS / "position.csv", "nodes": 4}


@pytest.mark.parametrize(
    "options", [SMALL, SMALL | {"method": "tree", "attached": [1]}, POSITION | {"method": "tree"}]
)
def test_a_liar_misleads_the_built_in_methods_and_its_rows_do_not_count(options, tmp_path):
    summary = ranrc.emulate(liar=2, out=tmp_path, **options)
    without = ranrc.emulate(faults=["kill:2@0s"], broadcasts=20, **options)
    assert summary["x_star"] == pytest.approx(without["x_star"], rel=1e-9)
    assert summary["outcome"] == "inaccurate"
    assert summary["cause"].endswith("the lies of node 2")
    assert "2" not in summary["x"]
    assert ranrc.emulate(tmp_path / "experiment.toml")["x"] == summary["x"]
    assert "attached" in options or main(["replay", str(tmp_path)]) == 0


def test_a_given_optimum_replaces_the_hosts(tmp_path):
    options = SMALL | {"method": "tree"}
    best = np.array(ranrc.emulate(**options)["x_star"])
    np.savetxt(tmp_path / "best.txt", best)
    np.save(tmp_path / "off.npy", 2 * best)
    assert ranrc.emulate(optimum=tmp_path / "best.txt", **options)["success"]
    summary = ranrc.emulate(optimum=tmp_path / "off.npy", **options)
    assert (summary["x_star"], summary["error"]) == (list(2 * best), pytest.approx(0.5, 1e-3))
    assert "not the one given by --optimum" in summary["cause"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"liar": 4}, "only 3 nodes"),
        ({"liar": "1,2,3"}, "every node"),
        ({"lie": 2}, "only with --liar"),
        ({"liar": 1, "lie": 2}, "only with --method FILE.py"),
        ({"liar": 1, "standalone": True}, "takes no --liar"),
        ({"optimum": [1, 2]}, "one value for each of RM, CRIM, intercept: 3, not 2"),
        ({"optimum": "best.txt"}, "or the name of a file"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(ranrc.RanrcError, match=complaint):
        ranrc.emulate(**SMALL | options)
