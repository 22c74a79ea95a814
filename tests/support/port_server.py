"""Serves a port on loopback, as ser2net does on another computer."""

import contextlib
import os
import select
import socket
import threading
from types import SimpleNamespace

import serial
from serial import rfc2217


@contextlib.contextmanager
def served(port, scheme):
    """The URL of `port`. `scheme` is "socket" or "rfc2217"."""
    closing = threading.Event()

    def serve():
        while not closing.is_set():
            if select.select([listener], [], [], 0.05)[0]:
                with listener.accept()[0] as client, contextlib.suppress(ConnectionError):
                    _relay(client, port, scheme == "rfc2217")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = threading.Thread(target=serve, daemon=True)
        server.start()
        try:
            yield f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            closing.set()
            server.join(5)


def _relay(client, port, telnet):
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A pty has no modem lines, so a loop:// port takes the settings in its place.
    with serial.Serial(port) as line, serial.serial_for_url("loop://") as settings:
        manager = telnet and rfc2217.PortManager(settings, SimpleNamespace(write=client.sendall))
        while True:
            ready = select.select([client, line], [], [])[0]
            if line in ready:
                data = os.read(line.fileno(), 4096)
                client.sendall(b"".join(manager.escape(data)) if manager else data)
            if client in ready:
                if not (data := client.recv(4096)):
                    return
                line.write(b"".join(manager.filter(data)) if manager else data)
