"""Work with a known answer. It does no I/O, so the host gets that by running the same source."""

from array import array
from binascii import crc32, unhexlify

from nrc.assembly import assemble
from nrc.extras.costs.huber import huber
from nrc.extras.costs.logistic import logistic
from nrc.frames import SENDER_AT, Seal
from nrc.shard import Shard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

_KEY = bytes(32)


def kernel_checksums(kernels: object, cases: "Iterable[list]") -> dict[str, int]:
    """For each kernel, a checksum of all that it returns and leaves in its buffers.

    A case is a name and arguments. A list stands for a ptr32, and a hex string for a ptr8.
    """
    checksums: dict[str, int] = {}
    for case in cases:
        name, arguments = case[0], [_argument(value) for value in case[1:]]
        result = getattr(kernels, name)(*arguments)
        checksum = crc32(str(result).encode(), checksums.get(name, 0))
        for argument in arguments:
            if not isinstance(argument, (int, bool)):  # in MicroPython a bool is no int
                checksum = crc32(argument, checksum)
        checksums[name] = checksum
    return checksums


def _argument(value: list[int] | str | int) -> array | bytearray | int:
    if isinstance(value, list):
        return array("i", value)
    return bytearray(unhexlify(value)) if isinstance(value, str) else value


def float_checksum() -> int:
    """Of the costs, which are all the floating point that a node does."""
    inputs = array("f", range(-9, 12, 2))  # on the host, only its items have a board's width
    checksum = 0
    for cost in (huber(inputs[-1] / 3), logistic):
        for i in range(len(inputs)):
            checksum = crc32(array("f", cost(inputs[i] / 7, inputs[-i] / 13)), checksum)
    return checksum


class Rehearsal:
    """A node that hears its own frames back, as if from each of its neighbours."""

    def __init__(self, settings: dict, shard: Shard) -> None:
        self._node = assemble(settings, shard, _KEY, 1)[0]
        self._seal = Seal(_KEY, unhexlify(settings["experiment"]))

    def play(self, rounds: int, timed: "Callable") -> int:
        """Returns a checksum of x. The node's own work goes through `timed(function, *args)`."""
        node = self._node
        for _ in range(rounds):
            for frame in timed(node.wake):
                echo = bytearray(frame)
                for sender in node.membership.sources:
                    echo[SENDER_AT] = sender
                    self._seal.sign(echo)
                    if not timed(node.receive, echo):
                        raise ValueError("a sound frame was refused")
        return crc32(node.method.x)
