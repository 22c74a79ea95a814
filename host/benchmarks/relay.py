"""What the relay costs on the reference case, emulated with only node 1 attached."""

import argparse
import math
import statistics
import sys
from typing import Any, NamedTuple

from benchmarks.parts.figures import Figure, print_figures
from ranrc._emulation.network import EmulatedNetwork
from ranrc._experiment.network.link_model import air_time_us
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.recorder import Recorder


class Outcome(NamedTuple):
    summary: dict[str, Any]  # as the host has it
    cost: float  # the true broadcasts to the tolerance
    air_us: float  # a broadcast


class _Tapped(EmulatedNetwork):
    """Also logs the nodes that have no serial line, unknown to the host."""

    def __init__(self, plan: Plan, recorder: Recorder) -> None:
        super().__init__(plan, recorder)
        self.truth = Recorder(plan, "emulated")

    def _on_line(self, node: int, line: bytes) -> None:
        super()._on_line(node, line)
        # In its first two boots a board runs alone and then stands by.
        if b" X " in line and (not self._commander or self.boards[node].files["boots.txt"] > b"2"):
            self.truth.feed(self._time_s(), node, line)


def measure(**options: Any) -> Outcome:
    plan = Plan(Experiment().updated(options))
    recorder = Recorder(plan, "emulated")
    network = _Tapped(plan, recorder)
    with network.powered():
        network.run()
    air, truth = network.air, network.truth.monitor
    air_us = air.frames * air_time_us(0) + air.traffic.bytes * (air_time_us(1) - air_time_us(0))
    cost = truth.broadcasts_to_tolerance or math.inf
    return Outcome(recorder.summary(), cost, air_us / truth.broadcasts)


def overhead(seeds: range) -> list[Figure]:
    plain = [measure(seed=seed) for seed in seeds]
    relayed = [measure(seed=seed, attached=1) for seed in seeds]
    pairs = list(zip(relayed, plain, strict=True))
    air = [100 * (one.air_us / other.air_us - 1) for one, other in pairs]
    costs = [100 * (one.cost / other.cost - 1) for one, other in pairs]
    misses = [100 * abs(r.summary["broadcasts_to_tolerance"] / r.cost - 1) for r in relayed]
    ages_s = [outcome.summary["sample_age_s"] for outcome in relayed]
    return [
        Figure("Air time added, %, median", statistics.median(air), most=20),
        Figure("Air time added, %, worst seed", max(air), most=20),
        Figure("Cost added, %, median", statistics.median(costs), most=10),
        Figure("Error of the sampled cost, %, median", statistics.median(misses)),
        Figure("Error of the sampled cost, %, worst seed", max(misses)),
        Figure("Median age of the stalest node, s, worst seed", max(ages_s), most=3),
    ]


def heavy_loss(seeds: range) -> Figure:
    summaries = (measure(seed=seed, attached=1, loss=0.6).summary for seed in seeds)
    solved = sum(s["success"] and len(s["x"]) == 15 and s["error"] < 1e-4 for s in summaries)
    return Figure("Seeds with all nodes seen and solved at loss 0.6", solved, least=len(seeds))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.relay", description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="by default 20")
    seeds = range(parser.parse_args().seeds)
    return print_figures([*overhead(seeds), heavy_loss(seeds)])


if __name__ == "__main__":
    sys.exit(main())
