"""Small images laid out like MicroPython's firmware.bin, and a loopback server for them."""

import hashlib
import random
import struct
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from esptool.bin_image import ELFSection
from esptool.targets import CHIP_DEFS


def _rom(chip):
    return CHIP_DEFS[chip.replace("-", "").lower()]


def program(chip, size, *, digest=True):
    """A bootloader or application, from the writer that ESP-IDF's build uses."""
    rom = _rom(chip)
    image = rom.BOOTLOADER_IMAGE(append_digest=digest)
    image.chip_id = rom.IMAGE_CHIP_ID
    image.min_rev = image.min_rev_full = 3 if chip == "ESP32-C3" else 0
    image.max_rev_full = 0xFFFF
    ram = next(start for start, _, name in rom.MEMORY_MAP if name == "IRAM")
    noise = random.Random(f"{chip} {size}").randbytes
    image.segments = [ELFSection(b".iram0.text", ram, noise(size), 0)]
    if size > 0x4000:  # an application also runs from flash, which brings padding segments
        image.segments.append(ELFSection(b".flash.text", rom.IROM_MAP_START + 0x20, noise(500), 0))
    return image.save(None)


def partition_table(application):
    rows = [(1, 2, 0x9000, 0x6000, b"nvs"), (1, 1, 0xF000, 0x1000, b"phy_init")]
    rows.append((0, 0, application, 0x1F0000, b"factory"))
    table = b"".join(struct.pack("<2sBBII16sI", b"\xaa\x50", *row, 0) for row in rows)
    return (table + b"\xeb\xeb" + b"\xff" * 14 + hashlib.md5(table).digest()).ljust(0xC00, b"\xff")


def firmware(chip, *, size=40_000, application=0x10000, digest=True):
    """The flash from the bootloader's address on, with 0xFF between the parts and none after."""
    start = _rom(chip).BOOTLOADER_FLASH_OFFSET
    content = program(chip, 0x3000, digest=digest).ljust(0x8000 - start, b"\xff")
    content = (content + partition_table(application)).ljust(application - start, b"\xff")
    return content + program(chip, size, digest=digest)


class ImageServer(HTTPServer):
    """Serves `files` by name. `hang_up_after` cuts each reply short of its stated length."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files = {}
        self.requests = []
        self.hang_up_after = None
        self.url = f"http://127.0.0.1:{self.server_port}/firmware"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/firmware/")
        self.server.requests.append(name)
        if name not in self.server.files:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(self.server.files[name])))
        self.end_headers()
        self.wfile.write(self.server.files[name][: self.server.hang_up_after])

    def log_message(self, *_):
        pass


def serve_images(monkeypatch, cache):
    """A server that takes the place of the official site, with `cache` as the cache."""
    server = ImageServer()
    monkeypatch.setenv("RANRC_IMAGE_URL", server.url)
    monkeypatch.setenv("RANRC_CACHE_DIR", str(cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return server
