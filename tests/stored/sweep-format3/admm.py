"""Relaxed ADMM (Bastianello, Carli, Schenato and Todescato, 2021).

On waking, node i sets  x = argmin f_i(x) - x . sum_j z_ij + rho d_i |x|^2 / 2,  where d_i is its
number of neighbours, and sends each neighbour j  q_ij = 2 rho x - z_ij.  On hearing that, j sets
z_ji += relaxation (q_ij - z_ji). It needs two-way links, which may lose messages. For a convex
cost it converges with any rho above 0 and any relaxation between 0 and 1.
"""


class Method:
    def __init__(self, node, rho=1.0, relaxation=0.9):
        if node.sources != node.listeners:
            raise ValueError("ADMM needs two-way links")
        self.node, self.rho, self.relaxation = node, rho, relaxation
        self.x = list(node.start)
        self.z = {j: [rho * a for a in self.x] for j in node.sources}

    def wake(self):
        neighbours = [j for j in self.node.sources if j in self.node.listeners]
        penalty = self.rho * len(neighbours)
        centre = [sum(each) / penalty for each in zip(*[self.z[j] for j in neighbours])]
        self.x = self.node.prox(centre or self.x, penalty)
        message = []
        for j in neighbours:  # one broadcast holds each neighbour's id, followed by its q
            message += [j] + [2 * self.rho * a - z for a, z in zip(self.x, self.z[j])]
        return message

    def receive(self, sender, numbers):
        for at in range(0, len(numbers), 1 + self.node.size):
            if numbers[at] == self.node.id:
                pairs = zip(self.z[sender], numbers[at + 1 :])
                self.z[sender] = [z + self.relaxation * (q - z) for z, q in pairs]
