"""Method `paper` beside a float64 transcription of Algorithm 1, in the data's own units."""

import random

import numpy as np
import pytest

from support.lockstep import assemble, listeners, plan_of, x_of


class Algorithm1:
    """The threshold c is left out: on these runs z stays well above it."""

    def __init__(self, plan, node, epsilon, start):
        mine = plan.problem.holders == node
        dataset, experiment = plan.problem.dataset, plan.experiment
        self.a = np.column_stack([dataset.features[mine], np.ones(mine.sum())])
        self.t = dataset.targets[mine]
        self.beta, self.epsilon = experiment.beta, epsilon
        size = self.a.shape[1]
        self.ridge = 2 * experiment.gamma * np.diag([1.0] * (size - 1) + [0.0])
        self.out_degree = len(listeners(plan, node))
        self.x = start
        self.y = self.g_old = self.b_y = np.zeros(size)
        self.z = self.h_old = self.b_z = np.zeros((size, size))
        self.r_y, self.r_z = {}, {}
        self.evaluate()

    def evaluate(self):
        r, beta = self.t - self.a @ self.x, self.beta
        gradient = -self.a.T @ (r * (abs(r) + 2 * beta) / (abs(r) + beta) ** 2)
        self.h = self.a.T @ np.diag(2 * beta**2 / (abs(r) + beta) ** 3) @ self.a + self.ridge
        self.g = self.h @ self.x - (gradient + self.ridge @ self.x)

    def update(self):
        self.g_old, self.h_old = self.g, self.h
        self.x = (1 - self.epsilon) * self.x + self.epsilon * np.linalg.solve(self.z, self.y)
        self.evaluate()

    def wake(self):
        self.y = (self.y + self.g - self.g_old) / (self.out_degree + 1)
        self.z = (self.z + self.h - self.h_old) / (self.out_degree + 1)
        self.update()
        self.b_y, self.b_z = self.b_y + self.y, self.b_z + self.z

    def receive(self, i, b_y, b_z):
        self.y = b_y - self.r_y.get(i, 0) + self.y + self.g - self.g_old
        self.z = b_z - self.r_z.get(i, 0) + self.z + self.h - self.h_old
        self.update()
        self.r_y[i], self.r_z[i] = b_y, b_z


def deviations(plan, epsilon, start, rounds):
    """After each broadcast, how far apart the two predict, relative to what x* predicts."""
    x_star, design = plan.problem.optimum(plan.nodes), plan.problem.design
    nodes = {
        i: (assemble(plan, i, start * x_star)[0], Algorithm1(plan, i, epsilon, start * x_star))
        for i in plan.nodes
    }
    stream, scale = random.Random(0), np.linalg.norm(design @ x_star)
    for _ in range(rounds):
        for i in stream.sample(plan.nodes, len(plan.nodes)):
            firmware, model = nodes[i]
            (frame,) = firmware.wake()
            model.wake()
            for j in listeners(plan, i):
                if stream.random() > 0.1:
                    assert nodes[j][0].receive(frame)
                    nodes[j][1].receive(i, model.b_y, model.b_z)
            gaps = [design @ (x_of(plan, ours) - theirs.x) for ours, theirs in nodes.values()]
            yield max(map(np.linalg.norm, gaps)) / scale


# From 0, the sharp cost has next to no curvature, and the threshold c sets the first steps.
@pytest.mark.parametrize(
    ("beta", "epsilon", "start", "rounds"), [(50, 0.04, 0, 80), (1, 0.01, 0.9, 140)]
)
def test_it_follows_the_transcription_to_rounding(beta, epsilon, start, rounds):
    plan = plan_of(method="paper", epsilon=epsilon, beta=beta, nodes=5, topology="complete")
    distances = list(deviations(plan, epsilon, start, rounds))
    assert max(distances) < 2**-10  # a step has 11 bits
    assert distances[-1] < 2e-6


def test_a_slightly_different_step_is_told_apart():
    plan = plan_of(method="paper", epsilon=0.05, beta=50, nodes=5, topology="complete")
    assert max(deviations(plan, 0.051, 0, 10)) > 2**-10
