"""What `--ideal` asks of an experiment, whose method file then runs with no firmware."""

from ranrc._errors import RanrcError
from ranrc._experiment.methods import METHODS
from ranrc._experiment.options import Experiment, flag_of

PERIOD_MS = 100  # with no board to keep up, any will do


def check_options(experiment: Experiment) -> None:
    if not experiment.ideal:
        return
    if experiment.method in METHODS:
        raise RanrcError(
            f"--ideal runs a method file, and {experiment.method} exists only as firmware; "
            "give --method FILE.py, such as examples/methods/ra_nrc.py"
        )
    for name in ("collisions", "attached"):
        if getattr(experiment, name):
            raise RanrcError(f"--ideal takes no {flag_of(name)}, as it has no radios or cables")
