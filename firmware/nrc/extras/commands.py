"""The commands that the serial line takes. This loads when the first byte arrives."""

import sys
from binascii import a2b_base64

from micropython import const

from nrc.board import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from select import poll
    from typing import Callable  # noqa: UP035

_LONGEST_COMMAND = const(250)


class Commands:
    """Always empties stdin: on native USB, a full input buffer also blocks Ctrl-C."""

    def __init__(self, stdin: "poll", relay: "Callable[[bytes], None]") -> None:
        self._stdin = stdin
        self._relay = relay
        self._line = b""

    def read_cut(self) -> list[int] | None:
        """The senders named by a CUT record, if one has arrived. The relay gets its own."""
        for _ in range(_LONGEST_COMMAND):
            if not self._stdin.poll(0):
                break
            byte = sys.stdin.buffer.read(1)
            if byte != b"\n":
                self._line = self._line[-_LONGEST_COMMAND:] + byte
                continue
            record, self._line = records.parse(self._line), b""
            if record and record[0] == records.CUT:
                return [int(word) for word in record[1].split() if word.isdigit()]
            if record and record[0] == records.RELAYED:
                try:
                    frame = a2b_base64(record[1])
                except ValueError:
                    continue
                self._relay(frame)
        return None
