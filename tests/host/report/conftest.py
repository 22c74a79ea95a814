import csv
import shutil

import numpy as np
import pytest

import ranrc
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.recorder import Recorder

SMALL = {"features": "RM,CRIM", "rows": 40, "topology": "ring", "period_ms": 50}


@pytest.fixture(scope="package")
def awkward_names():
    return [
        "<img src=//example.invalid/a onerror=alert(1)>",
        r"$\frac$ cost $",
        "_hidden",
        "Площадь м²",
        "面积\U0001e900",
        "=1+1",
        "2024",
        'a,"b"',
        "intercept",
    ]


@pytest.fixture(scope="package")
def folders(tmp_path_factory, awkward_names):
    """Run folders by name, which no test may change."""
    root = tmp_path_factory.mktemp("runs")
    faults = ["kill:3@2s", "revive:3@4s"]
    ranrc.emulate(out=root / "faults", **SMALL, nodes=4, faults=faults, broadcasts=420)
    ranrc.emulate(out=root / "split", **SMALL, nodes=2, faults=["cut:1-2@1s"])

    with (root / "awkward.csv").open("w", encoding="utf-8", newline="") as file:
        numbers = np.random.default_rng(0).normal(size=(40, len(awkward_names) + 1))
        csv.writer(file).writerows([[*awkward_names, "</title><b>price"], *numbers.tolist()])
    ranrc.emulate(out=root / "_awkward$x$", data=root / "awkward.csv", nodes=2)

    (root / "empty").mkdir()
    with Recorder(Plan(Experiment().updated(SMALL | {"nodes": 3})), "physical", root / "empty"):
        pass
    return {name.strip("_$x"): root / name for name in ("faults", "split", "_awkward$x$", "empty")}


@pytest.fixture
def copy(folders, tmp_path):
    return shutil.copytree(folders["faults"], tmp_path / "copy")
