"""ra-NRC on a general cost. The masses are a weight, y, and z's lower triangle.

A node takes the mean of its x and those that it has just heard, and from there a part of the
Newton step, within a trust radius. No node knows the network's cost, so none can test a step.
Instead all keep slow enough for the masses to follow, as the paper's small epsilon does:

- The radius grows while it holds back steps that lead the same way. It shrinks when one of those
  turns back, or a step changes the node's own h by much beside z.
- The pace, which scales the step and that growth, drops at each turn and recovers slowly.
- If h falls faster than the masses mix, what is left of the old h spoils z. That shows as a z
  that is concave where h is not, and the node then asks for a new epoch.

Radius and pace are averaged between neighbours too, as logarithms.
"""

import struct
from array import array

from micropython import const

from nrc.extras.general.long_masses import LANE_BYTES, LongMasses
from nrc.extras.general.model import UNIT, Model
from nrc.extras.general.trust import CONCAVITY, RADIUS, Trust
from nrc.extras.longs import digits, dot, peak, plus, solve, times
from nrc.hold import Hold
from nrc.node import Method

_OCTAVE = const(256)  # what doubling adds to a logarithm
_GROWTH = const(67)  # times 1.2
_SHRINKAGE = const(132)  # times 0.7
_PACE_DROP = const(30)
_PACE_RECOVERY = const(1)
_FULL_PACE = const(10 * _OCTAVE)
_LEAST_PACE = const(8 * _OCTAVE)
_MOST_WAKES_APART = const(64)
_WAKES_TO_REST = const(4)
_MOST_PATIENCE = const(512)
_ONE = const(1024)  # the full pace, and the length of a heading
_WEIGHT = const(1 << 28)  # that each node injects
_TAIL = "<ih"  # of the payload, after the masses and x: the radius and the pace


class GeneralAuto(Method):
    def __init__(self, objective: Model) -> None:
        self.x = array("f", objective.start)
        self.objective = objective
        self.masses = LongMasses()
        self.trust = Trust(objective.resolution)
        self._adopt(self.x, objective.expand(self.x))  # type: ignore[arg-type]  # the host checked
        self._x_at = LANE_BYTES * len(self._local)
        self.payload = bytearray(self._x_at + 4 * len(self.x) + struct.calcsize(_TAIL))
        self._radius, self._pace = _log(UNIT >> 4), _FULL_PACE
        self._heading = [0] * len(self.x)  # a running mean of the steps' directions
        self._spread = 0  # how far the node's own rows would take x, if it is at rest
        self._calm_wakes = 0
        self._patience = 2  # wakes at the full pace, before it may call z spoilt
        self._wakes_apart = 0  # from its neighbours, while it held x
        self._refusals = 0  # each halves the next move
        self.restart()

    def restart(self) -> None:
        self.masses.restart(self._local)
        self.trust.restart()
        self.holding, self._hold = self._spread > 0, Hold()
        if self.holding:  # rounding alone may have lowered the pace
            self._pace = _FULL_PACE
        self.is_spoilt, self._wakes = False, 0
        self._patience = min(2 * self._patience, _MOST_PATIENCE)  # or epochs might never mix
        self._heard: list[list[int]] = []

    def wake(self, listeners: int) -> None:
        self._wakes += 1
        if self.holding:
            self.holding = self._goes_on_holding()
        else:
            self._step()
        self._heard = []
        self.masses.inject(self._local)
        self.masses.split(listeners, self.payload)
        self.payload[self._x_at :] = bytes(self.x) + struct.pack(_TAIL, self._radius, self._pace)

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        content, tail_at = bytes(payload), self._x_at + 4 * len(self.x)
        self.masses.absorb(sender, content)
        x = self.objective.counts(array("f", content[self._x_at : tail_at]))
        self._heard.append(x + list(struct.unpack(_TAIL, content[tail_at:])))

    def _adopt(self, x: array, model: list[int]) -> None:
        self.x[:], self._counts = x, self.objective.counts(x)
        self._gradient, self._h = model[1 : 1 + len(x)], model[1 + len(x) :]
        g = plus(times(self._h, self._counts), self._gradient, -1)
        self._local = [_WEIGHT] + g + self._h

    def _pull(self, x: list[int]) -> tuple[list[int], list[int]]:
        """y - z x, and z."""
        y, z = self.masses.held[1 : 1 + len(x)], self.masses.held[1 + len(x) :]
        return plus(y, times(z, x), -1), z

    def _goes_on_holding(self) -> bool:
        # If the others have moved on, waiting only holds them back.
        gaps = [peak(plus(self._counts, heard, -1)) for heard in self._heard]
        self._wakes_apart += max(gaps or [0]) > self._spread >> 4
        if self._wakes_apart > _MOST_WAKES_APART:
            return False
        pull, z = self._pull(self._counts)
        whole = peak(z) * self._spread + 1
        shares = [(min(max(entry, -whole), whole) << 24) // whole for entry in pull]
        return self._hold.goes_on(self.membership.dead_links, shares, 16)

    def _step(self) -> None:
        self._wakes_apart = 0
        own = self._counts + [self._radius, self._pace]
        *mean, self._radius, self._pace = [sum(a) // len(a) for a in zip(own, *self._heard)]
        pull, z = self._pull(mean)
        step, weight, gain = [0] * len(mean), self.masses.held[0], _power(self._pace)
        if weight > _WEIGHT >> 6:  # else a burst of losses has left too little mass to go by
            self._note_rest(pull, z, weight)
            step = self._descend(z, pull, gain, 4 * _ONE)
            pull = [entry * gain // (4 * _ONE) for entry in pull]
            has_mixed = self._wakes * gain**2 > self._patience * _ONE**2  # later after many turns
            self.is_spoilt = has_mixed and self._has_spoilt(z, pull)
        may_grow = self._steer(step)
        way = plus(plus(mean, step), self._counts, -1)
        if not self._move(way, peak(z), peak(pull)) and 4 * peak(step) > peak(way):
            self._radius -= _SHRINKAGE
        elif may_grow:
            self._radius += _GROWTH * gain * gain // _ONE**2
        # Within a few roundings of x, every step would seem to turn back.
        self._radius = max(self._radius, _log(peak(self._counts) >> 20))

    def _descend(self, z: list[int], pull: list[int], gain: int, whole: int) -> list[int]:
        pull = [entry * gain // whole for entry in pull]
        return self.trust.minimise(z, pull, _power(self._radius), self.membership.is_part)

    def _note_rest(self, pull: list[int], z: list[int], weight: int) -> None:
        own = peak(self._gradient) * weight // _WEIGHT
        self._calm_wakes = self._calm_wakes + 1 if peak(pull) < own >> 8 else 0
        self._spread = own // (peak(z) + 1) if self._calm_wakes >= _WAKES_TO_REST else 0
        if self._spread:
            self._patience = 2

    def _has_spoilt(self, z: list[int], pull: list[int]) -> bool:
        own = peak(self._h)
        return bool(
            own  # where its own cost is flat, a node cannot tell what z should be
            and self.trust.shift
            and not solve(z, pull, 1 + own // 2)
            and solve(self._h, pull, 1 + (own >> 20))
        )

    def _steer(self, step: list[int]) -> bool:
        """Slows down if the step turns back. True if instead the radius is in its way."""
        length = peak(step)
        if not length:
            return False
        has_turned = dot(step, self._heading) < 0
        pairs = zip(self._heading, step)
        self._heading = [old + (new * _ONE // length - old + 8) // 16 for old, new in pairs]
        self._pace = min(self._pace + _PACE_RECOVERY, _FULL_PACE)
        if self.trust.limit == CONCAVITY:
            self._radius -= _SHRINKAGE // 2
        if has_turned and self.trust.limit:  # one turn shows for a dozen wakes
            self._radius -= _SHRINKAGE * _power(self._pace) // _ONE
        if has_turned and length > peak(self._counts) >> 20:
            self._pace = max(self._pace - _PACE_DROP, _LEAST_PACE)
        return self.trust.limit == RADIUS and not has_turned

    def _move(self, way: list[int], mass: int, pull: int) -> bool:
        """Unless the cost is not finite there, or wholly unlike. True if h changed but little."""
        way = [entry >> self._refusals for entry in way]
        x = self.objective.moved(self.x, way)
        model = self.objective.expand(x)
        curvature = mass + peak(self._h)
        stand_in = pull // (peak(way) + 1)  # for curvature, where there is none yet or it jumps
        change = peak(plus(model[1 + len(x) :], self._h, -1)) if model else 0
        if not model or change > 4 * (curvature + stand_in):
            self._refusals += 1
            return False
        self._refusals = max(self._refusals - 1, 0)
        self._adopt(x, model)
        return 8 * (change - stand_in // 2) * _ONE**2 <= curvature * _power(self._pace) ** 2


def _power(logarithm: int) -> int:
    """Linear between the powers of two, which is near enough."""
    return (_OCTAVE + logarithm % _OCTAVE << max(logarithm // _OCTAVE, 0)) // _OCTAVE


def _log(count: int) -> int:
    octaves = 4 * digits(count)
    while octaves and not count >> octaves:
        octaves -= 1
    return _OCTAVE * octaves + max((_OCTAVE * count >> octaves) - _OCTAVE, 0)


def build(objective: Model, _x: array, _step: float) -> GeneralAuto:
    return GeneralAuto(objective)
