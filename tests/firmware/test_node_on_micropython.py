"""Replay needs a node to send the same bytes on MicroPython as it does on CPython."""

import os
import subprocess

from ranrc._firmware_build.compiler import firmware_files
from ranrc._virtual.interpreter import find_interpreter
from support.files import write_files
from support.token_nodes import firmware

# Many links die on one wake, so that the order of reports shows; then a replay and a reboot.
SCRIPT = """\
from binascii import crc32
from nrc.frames import Seal
from nrc.node import Method, Node

class Sum(Method):
    def __init__(self):
        self.payload = bytearray(300)
    def restart(self):
        self.payload[0] = 0
    def wake(self, listeners):
        self.payload[-1] = listeners
    def receive(self, sender, payload, previous):
        self.payload[0] = self.payload[0] + payload[-1] & 255

def play():
    ids = (1, 2, 7, 19, 40, 41, 97, 128, 200, 255)
    links = bytes(end for i in ids for j in ids if i != j for end in (i, j))
    def boot(identity, count):
        return Node(identity, count, links, Sum(), Seal(bytes(32), b"experiment"))
    nodes, checksum, recording = [boot(identity, 1) for identity in (1, 40, 255)], 0, []
    for step in range(100):
        if step == 70:
            nodes[1] = boot(40, 1 << 30)
        for sender in nodes:
            for frame in sender.wake():
                checksum = crc32(frame, checksum)
                recording.append(bytearray(frame))
                for receiver in nodes:
                    receiver.receive(recording[-1])
    for frame in (recording[2], recording[-1][:-1], recording[-1][:-8] + bytes(8)):
        nodes[0].receive(frame)
    refused = [nodes[0].refused[reason] for reason in ("replayed", "foreign", "corrupt")]
    return str([checksum, refused, nodes[0].epoch, nodes[1].membership.members])
"""


def test_micropython_and_cpython_agree_through_timeouts_refusals_and_a_reboot(tmp_path):
    write_files(tmp_path, firmware_files(None))
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output(
        [find_interpreter().path, "-c", "import script; print(script.play())"],
        env=os.environ | {"MICROPYPATH": str(tmp_path)},
        text=True,
    )
    assert printed.strip() == firmware.execute("script", SCRIPT, "script.py").play()
    assert ", [1, 1, 1], " in printed
    assert printed.strip().endswith("[1, 40, 255]]")
