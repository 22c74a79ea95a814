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
    from collections.abc import Callable

_KEY = bytes(32)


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
