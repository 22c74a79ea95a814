"""Loss and cut links that a receiver imposes, since boards on a desk all hear each other."""

from random import getrandbits

from nrc.frames import SENDER_AT


class Impairment:
    def __init__(self, lossy_links: list[list[int]]) -> None:
        """Each is a sender and two chances in 65536 of a loss: after a frame, and after a loss."""
        self.cut: list[int] = []
        self._links = {link[0]: [False, link[1], link[2]] for link in lossy_links}

    def loses(self, frame: bytearray) -> bool:
        sender = frame[SENDER_AT] if len(frame) > SENDER_AT else 0
        link = self._links.get(sender)  # whether it lost the last frame, and its two chances
        if link:
            link[0] = getrandbits(16) < link[1 + link[0]]
            if link[0]:
                return True
        return sender in self.cut
