"""Calls the user's method, and holds it to its side of the interface."""

from array import array
from math import isfinite

from nrc.extras.own_method.helpers import Watchdog
from nrc.extras.own_method.view import View
from nrc.membership import Membership
from nrc.node import Method

MOST_NUMBERS = 600


class Adapter(Method):
    """`x` holds the bits of float32 numbers. `message` is what the last wake wants sent."""

    bad_numbers = 0  # they end the run instead
    is_raw = False  # `message` holds the user's own bytes, and not numbers
    lie: float | None = None  # a factor on all that it sends

    def __init__(self, kind: type, params: dict, view: View, watchdog: Watchdog) -> None:
        self.payload = bytearray()
        self.message: bytes | None = None
        self.view = view
        self._kind = kind
        self._params = params
        self._watchdog = watchdog

    def join(self, membership: Membership) -> None:
        self.view._membership = membership
        self._own = self._call(self._kind, self.view, **self._params)
        self._take_x()

    def restart(self) -> None:
        if hasattr(self._own, "restart"):
            self._call(self._own.restart)
            self._take_x()

    def wake(self, listeners: int) -> None:
        sent, lie = self._call(self._own.wake), self.lie
        self._take_x()
        self.message, self.is_raw = None, isinstance(sent, (bytes, bytearray))
        if self.is_raw:
            self.message = bytes(sent if lie is None else [255 - byte for byte in sent])
        elif sent is not None:
            sent = _floats(sent, "wake must return None, bytes or a list of numbers")
            self.message = bytes(sent if lie is None else array("f", [lie * n for n in sent]))
        if self.message and len(self.message) > 4 * MOST_NUMBERS:
            most = (4 * MOST_NUMBERS, "bytes") if self.is_raw else (MOST_NUMBERS, "numbers")
            raise ValueError("wake must return at most %d %s, not %d" % (most + (len(sent),)))

    def expect(self, kind: type | None) -> None:
        """What the next payload stands for: bytes, a list, or silence."""
        self._incoming = kind

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        if self._incoming:
            raw = bytes(payload)
            self._call(
                self._own.receive,
                sender,
                raw if self._incoming is bytes else list(array("f", raw)),
            )
            self._take_x()

    def _call(self, function, *arguments, **params):  # noqa: ANN001, ANN002, ANN003, ANN202
        self._watchdog.steps = 0
        try:
            return function(*arguments, **params)
        except SystemExit:  # it would stop a board for good, with no word
            raise RuntimeError("a method must not exit")

    def _take_x(self) -> None:
        size = self.view.size
        x = _floats(getattr(self._own, "x", None), "self.x must be a list of numbers")
        if len(x) != size:
            raise ValueError("self.x must hold %d numbers, not %d" % (size, len(x)))
        if not all(map(isfinite, x)):
            raise ValueError("self.x is not finite; if the method diverged, try a smaller step")
        self.x = array("i", bytes(x))


def _floats(numbers: object, demand: str) -> array:
    if not isinstance(numbers, (list, tuple)) and type(numbers).__name__ not in _ARRAYS:
        raise TypeError("%s, not %s" % (demand, type(numbers).__name__))
    try:
        return array("f", list(numbers))  # type: ignore[call-overload]
    except TypeError:
        raise TypeError("%s, with nothing else in it" % demand)


_ARRAYS = (type(array("f")).__name__, type(array("i")).__name__)  # they differ in the emulation
