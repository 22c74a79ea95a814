"""Records that a test writes itself, fed to a recorder as if boards had printed them."""

import base64
import json
import struct

import numpy as np

from ranrc._runs.recorder import Recorder
from support.small_networks import small_plan
from support.token_nodes import firmware

PERIOD_S = 0.1


def mask(nodes):
    return f"{sum(1 << node for node in nodes):x}"


class ScriptedBoards:
    """Unless a test says otherwise, every node sits at x* and hears all its in-neighbours."""

    def __init__(self, **options):
        self.plan = plan = small_plan(**options)
        self.recorder = Recorder(plan, "physical")
        self.time_s = 0.0
        self.boots = dict.fromkeys(plan.nodes, 1)
        self.sequences = dict.fromkeys(plan.nodes, 0)
        self.unheard = set()
        self.silent = set()
        coordinates = plan.scaling.coordinates
        x_star = plan.problem.optimum(plan.nodes)
        self.optimum = np.linalg.solve(coordinates.matrix, x_star - coordinates.offset)
        for node in plan.nodes:
            self.status(node)

    def say(self, node, kind, fields):
        self.recorder.feed(self.time_s, node, firmware.board.records.line(kind, fields).encode())

    def status(self, node, *, members=None, listeners=None, **fields):
        members = members or self.plan.nodes
        status = {
            **{"node": node, "boot": self.boots[node], "epoch": 0, "cause": "start"},
            "members": mask(members),
            "listeners": mask(set(members) - {node} if listeners is None else listeners),
        }
        self.say(node, "S", json.dumps(status | fields))

    def wake(self, node, counts):
        self.sequences[node] += 1
        heard = b"".join(
            struct.pack(firmware.board.records.RECEPTION, i, 0, self.boots[i], self.sequences[i])
            for i in self.plan.graph.sources(node)
            if (i, node) not in self.unheard
        )
        blocks = [base64.b64encode(b).decode() for b in (counts.astype("<i4").tobytes(), heard)]
        self.say(
            node, "X", f"{node} {self.boots[node]} {self.sequences[node]} 0 {' '.join(blocks)}"
        )

    def run(self, periods, scale=lambda node, period: 1):
        """Each x is x* times `scale`. Returns the outcome, if there is one by then."""
        for period in range(periods):
            self.time_s += PERIOD_S
            for node in sorted(set(self.plan.nodes) - self.silent):
                self.wake(node, self.optimum * scale(node, period))
            self.recorder.review(self.time_s)
        return self.recorder.verdict and self.recorder.verdict.outcome
