"""Follow a running network without disturbing it, and write a run folder.

It sends nothing to the boards, and ends when they have settled. The boards name their
experiment, which this computer remembers from provisioning. On another computer, give the
experiment's file or options. --broadcasts and --tolerance may be given alone.

examples:
  ranrc log
  ranrc log --broadcasts 100000 --out overnight
  ranrc log runs/first/experiment.toml --port rfc2217://lab:4000
"""

import argparse
import contextlib
import dataclasses
import time

from ranrc._cli.experiment_options import (
    add_experiment_options,
    add_output_options,
    experiment_from,
)
from ranrc._cli.live_view import live_view
from ranrc._cli.port_options import add_port_options, bench_from
from ranrc._cli.results import announce, conclude
from ranrc._console import err
from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.recorder import Recorder
from ranrc._runs.write_folder import check_unused, claim_folder
from ranrc._testbed.logging.connections import Connections
from ranrc._testbed.logging.logger import Logger
from ranrc._testbed.logging.running_network import Network, find_network, has_gateway
from ranrc._testbed.logging.stored_plan import StoredPlan, find_stored_plan
from ranrc._testbed.provisioning.history import History
from ranrc._testbed.usb.discovery import is_virtual
from ranrc._testbed.usb.ports import required_ports


def configure(parser: argparse.ArgumentParser) -> None:
    add_experiment_options(parser)
    add_port_options(parser)
    add_output_options(parser)


def execute(args: argparse.Namespace) -> int:
    given, bench = experiment_from(args), bench_from(args)
    cache = bench.cache
    if args.faults:
        raise RanrcError("'ranrc log' only listens; to inflict faults, use 'ranrc run'")
    check_unused(args.out)
    with Connections(bench.ports, args.lines) as connections:
        started_at = time.monotonic()
        for port in required_ports(bench.ports):
            connections.connect(port)
        network = find_network(connections, given.period_ms or cache.longest_period_ms())
        for note in network.notes:
            err.print(note)
        beside_file = [args.experiment.parent] if args.experiment else []
        folders = [cache.plan_folder(network.experiment), *beside_file]
        stored = find_stored_plan(network.experiment, folders)
        experiment = experiment_from(args, stored.experiment if stored else None)
        plan = _plan_of(network, stored, experiment)
        announce(plan)
        away = sorted(set(plan.nodes) - network.macs.keys())
        sampled = away if away and has_gateway(connections, network, plan.period_ms) else []
        if sampled:
            err.print(f"note: on no port, and so sampled by radio: {name_nodes(away)}")
        elif away:
            err.print(
                f"note: on no port, and no samples come from {name_nodes(away)}; to have them "
                "sampled by radio, start them with 'ranrc run --again'"
            )
        connections.expect(plan.identity, network.macs)
        mode = "virtual" if any(map(is_virtual, network.machines)) else "physical"
        folder = claim_folder(args.out, mode)
        with Recorder(plan, mode, folder) as recorder, live_view() as watcher:
            if stored:
                stored.copy_node_files(folder)
            recorder.expect_samples(sampled, unready=())
            Logger(connections, recorder, started_at=started_at).follow(watcher)
    summary = recorder.summary()
    with contextlib.suppress(
        RanrcError
    ):  # it needs no testbed file, so a slip in one is no matter
        History(bench.testbed_file, cache).note_lost_in(summary)
    return conclude(summary, folder, args.json)


def _plan_of(network: Network, stored: StoredPlan | None, experiment: Experiment) -> Plan:
    experiment = dataclasses.replace(experiment, faults=())
    if stored:
        return stored.restore(experiment)
    plan = Plan(experiment, boards=len(network.macs), default_loss=0)
    if plan.identity == network.experiment:
        return plan
    raise RanrcError(
        "this computer does not know the boards' experiment; give the experiment.toml of one of "
        "its run folders, or start afresh with 'ranrc run'"
    )
