"""Serial ports for tests: a real pty, and an entry in pyserial's list of USB ports."""

import contextlib
import os

from serial.tools.list_ports_common import ListPortInfo


@contextlib.contextmanager
def pty():
    """The name of a port, and the file descriptor of its far end."""
    far, near = os.openpty()
    try:
        yield os.ttyname(near), far
    finally:
        os.close(near)
        os.close(far)


def usb_port(device, vid, pid, location):
    info = ListPortInfo(device, skip_link_detection=True)
    info.vid, info.pid, info.location = vid, pid, location
    return info
