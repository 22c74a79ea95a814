"""Names the firmware that a run was made with, since only that firmware replays it."""

import hashlib

from ranrc._resources import FIRMWARE_DIR

DIGEST_FILE = "nodes/firmware.txt"


def firmware_digest() -> str:
    # As text, so that a checkout's line ends do not count.
    sources = (path.read_text("utf-8") for path in sorted(FIRMWARE_DIR.glob("nrc/*.py")))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:16]
