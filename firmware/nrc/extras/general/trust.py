"""The step on a general cost: (z + lambda I)^-1 r, with about the least lambda that will do."""

from micropython import const

from nrc.extras.general.model import UNIT
from nrc.extras.longs import digits, dot, peak, plus, solve, times

# What held a step back.
NOTHING = const(0)
RADIUS = const(1)
CONCAVITY = const(2)

# Shares of z's diagonal that are added to it, as divisors.
_ABOVE_ROUNDING = 1 << 44
_IF_FLAT = const(1 << 10)


def gains(before: list[int], after: list[int], step: list[int]) -> tuple[int, int, bool]:
    """What a step between two models gained, what the first foretold, and whether h stayed."""
    h_at, gain = 1 + len(step), before[0] - after[0]
    slope, h = dot(before[1:h_at], step), before[h_at:]
    is_parabola = 16 * peak(plus(after[h_at:], h, -1)) < peak(h)
    if is_parabola or abs(gain) < abs(before[0]) >> 16:
        gain = -(slope + dot(after[1:h_at], step)) // 2  # rounding hides less of it here
    return gain, -slope - dot(step, times(h, step)) // 2, is_parabola


class Trust:
    def __init__(self, resolution: int) -> None:
        self.limit = NOTHING
        self.shift = 0  # lambda
        self._resolution = resolution
        self.restart()

    def restart(self) -> None:
        self._steps = 16

    def minimise(self, z: list[int], pull: list[int], radius: int, is_part: bool) -> list[int]:
        """The step s that minimises s z s / 2 - pull s, with no entry beyond the radius."""
        part = _ABOVE_ROUNDING
        self._steps += 1
        if is_part:
            # Its rows may have no minimum, and x must be able to come back. Or they may leave
            # directions open, along which rounding must not push x.
            radius = min(radius, UNIT * self._steps >> 4)
            if solve(z, pull, 0, -self._resolution) is None:
                part = _IF_FLAT
        self.limit, self.shift = NOTHING, 0
        step = self._solve(z, pull, 1, part)
        if step and peak(step) <= radius:
            return step

        is_concave = not step
        low, high = 0, 4 * digits(peak(pull) // radius + len(pull) * peak(z)) + 1
        step = None
        while high - low > 1:  # the powers of two that lambda lies between
            middle = (low + high) // 2
            trial = self._solve(z, pull, 1 << middle, part)
            if trial and peak(trial) <= radius:
                high, step = middle, trial
            else:
                low, is_concave = middle, not trial
        self.shift = 1 << high + is_concave  # barely definite, it would leap to no purpose
        if is_concave or not step:
            step = self._solve(z, pull, self.shift, part) or [0] * len(pull)
        self.limit = CONCAVITY if is_concave else RADIUS if 4 * peak(step) > radius else NOTHING
        return step

    def _solve(self, z: list[int], pull: list[int], shift: int, part: int) -> list[int] | None:
        return solve(z, pull, shift, part)
