"""What the host must know of each method. Its code is `firmware/nrc/extras/NAME.py`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ranrc._firmware_build.method_file import MethodFile
from ranrc._problem.scaling import Y_UNIT, Coordinates


def _counter_bytes(size: int) -> int:
    """Three bytes a counter: two for each entry of y, and one for each of z's triangle."""
    return 3 * (2 * size + size * (size + 1) // 2)


@dataclass(frozen=True)
class Method:
    name: str
    payload_bytes: Callable[[int], int] = _counter_bytes  # for so many coefficients
    steps_on_reception: bool = False  # and not only on waking
    step_option: str | None = None
    default_step: float | None = None
    # The step as the firmware takes it, given the counts of h for one unit of curvature.
    encode_step: Callable[[float, float], float] = lambda step, hessian_gain: step
    periods_needed: Callable[[float], float] = lambda step: 0  # however fast the network mixes
    advice: str | None = None  # for a run that does not settle
    follows_routes: bool = False  # it is told each link's delay, and x rests while sums travel
    modules: Mapping[str, str] = field(default_factory=dict)  # generated for it, by name
    rows_us: float = 0.0  # what constraints add to a wake, in MicroPython on a PC
    # The rest is for a user's method, and `own_method.py` fills it in.
    file: MethodFile | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # further ones, for every node
    coordinates: Coordinates | None = None  # of the x that it logs
    start: Sequence[float] = ()  # in those coordinates
    cost_scale: float = 1.0  # the f_i that it sees, over the cost as posed
    round_us: float | None = None  # one wake and its receptions, in MicroPython on a PC


METHODS = {
    method.name: method
    for method in (
        Method("auto"),
        Method("tree", payload_bytes=lambda size: 11 + size * (size + 11), follows_routes=True),
        Method(
            "paper",
            steps_on_reception=True,
            step_option="epsilon",
            default_step=0.01,
            periods_needed=lambda epsilon: 10 / epsilon,
            advice="--epsilon {step:g} is probably too large",
        ),
        Method(
            "subgradient",
            payload_bytes=lambda size: 12 * size,
            steps_on_reception=True,
            step_option="alpha",
            encode_step=lambda alpha, hessian_gain: min(alpha * Y_UNIT / hessian_gain, 1e12),
            advice="the subgradient method is slow; give --broadcasts, or tune --alpha",
        ),
    )
}
OWN = Method(
    "own",
    periods_needed=lambda step: 3000,
    advice="the method may be biased, or its step too small or too large; try other parameters",
)
