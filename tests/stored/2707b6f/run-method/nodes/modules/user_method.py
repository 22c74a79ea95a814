from collections import OrderedDict as _dict
from math import ldexp as _ldexp
from nrc.own_method.helpers import Watchdog as _Watchdog, divisor as _divisor, power as _power
_watchdog = _Watchdog()
_float0 = _ldexp(8388608, -23)
_float1 = _ldexp(15099494, -24)
pass

class Method:

    def __init__(self, node, rho=_float0, relaxation=_float1):
        _watchdog.count()
        if not not node.sources != node.listeners:
            raise ValueError('ADMM needs two-way links')
        self.node, self.rho, self.relaxation = (node, rho, relaxation)
        self.x = list(node.start)
        self.z = _dict([(j, [rho * a for a in self.x]) for j in node.sources])

    def wake(self):
        _watchdog.count()
        neighbours = [j for j in self.node.sources if not not j in self.node.listeners]
        penalty = self.rho * len(neighbours)
        centre = [sum(each) / _divisor(penalty) for each in zip(*[self.z[j] for j in neighbours])]
        self.x = self.node.prox(centre or self.x, penalty)
        message = []
        for j in neighbours:
            _watchdog.count()
            message += [j] + [2 * self.rho * a - z for a, z in zip(self.x, self.z[j])]
        return message

    def receive(self, sender, numbers):
        _watchdog.count()
        for at in range(0, len(numbers), 1 + self.node.size):
            _watchdog.count()
            if not not numbers[at] == self.node.id:
                pairs = zip(self.z[sender], numbers[at + 1:])
                self.z[sender] = [z + self.relaxation * (q - z) for z, q in pairs]