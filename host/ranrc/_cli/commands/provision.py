"""Give the attached boards the firmware and their parts of an experiment, and start them.

Only what has changed is copied. From then on the boards need nothing but power: they start by
themselves, and 'ranrc log' follows them. 'ranrc run' provisions too, so this command is for
networks that run alone, and for boards that 'ranrc run' is to reach by radio.

To replace a board, attach the new one. With no options it gets the experiment that the others
hold, and joins them. Say which node it is to be if that is not clear.

examples:
  ranrc provision                    the reference case, on all attached boards
  ranrc provision lab.toml           an experiment file
  ranrc provision --nodes 30         these boards, as some of 30; repeat for the others
  ranrc provision --replace 2        the new board on USB takes node 2 over
"""

import argparse
import dataclasses

from ranrc._cli.experiment_options import add_experiment_options
from ranrc._cli.last_experiment import add_again_option, chosen_experiment, warn_if_displacing
from ranrc._cli.port_options import add_port_options, bench_from
from ranrc._cli.results import announce
from ranrc._console import err, out
from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.options import Experiment
from ranrc._testbed.boards import PhysicalBoards
from ranrc._testbed.provisioning.history import History
from ranrc._testbed.provisioning.replacement import is_repair
from ranrc._testbed.provisioning.testbed_file import read_testbed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--replace",
        type=int,
        action="append",
        default=[],
        metavar="ID",
        help="give this node to the new board on USB, for good; may be repeated",
    )
    add_again_option(parser)
    add_experiment_options(parser)
    add_port_options(parser)


def execute(args: argparse.Namespace) -> int:
    bench = bench_from(args)
    boards, history = PhysicalBoards(*bench), History(bench.testbed_file, bench.cache)
    experiment, saved = chosen_experiment(args, history), read_testbed(bench.testbed_file)
    is_chosen, nodes, lost = experiment != Experiment(), history.nodes(), history.lost()
    if args.replace:
        nodes = nodes or max(saved.nodes.values(), default=0)
    elif not is_repair(boards.found, saved, nodes, lost):
        nodes = 0
    held = _held_experiment(args, experiment, history, nodes)
    plan = boards.plan(held or experiment, nodes)
    announce(plan)
    boards.replace(plan, args.replace, lost)
    provisioner = boards.provisioner(plan)
    if plan.faults:
        err.print("note: faults need a host, so only 'ranrc run' inflicts them")
    if served := provisioner.newcomers(on_trust=bool(args.replace)):
        provisioner.add(served)
        if history.held() and not history.is_held(plan):
            err.print(
                "note: the others were last given other settings; if they were started by radio "
                "it takes theirs, and else 'ranrc run' brings all into line"
            )
    else:
        warn_if_displacing(args, history, plan, boards.found, is_chosen)
        provisioner.provision(start=True)
        served = provisioner.assignment.boards
        if not held:
            history.note_given(plan, is_chosen=is_chosen)
    history.note_lost(set(lost) - served.keys())
    out.print(f"Provisioned and started {name_nodes(served)}.")
    if unready := provisioner.unready(or_unknown=not args.replace):
        out.print(f"Still to do, with the same options: {name_nodes(unready)}.")
    return 0


def _held_experiment(
    args: argparse.Namespace, given: Experiment, history: History, nodes: int
) -> Experiment | None:
    """That of the network of so many nodes which is being mended, unless another was given."""
    if not nodes or given not in (Experiment(), Experiment(nodes=nodes)):
        return None
    if held := history.held():
        err.print("note: no options were given, so this is the experiment that the others hold")
        return dataclasses.replace(held, faults=())
    if args.replace and not given.nodes:
        raise RanrcError(
            "this computer does not know the boards' experiment; give its options, or the "
            "experiment.toml of one of its run folders"
        )
    return None
