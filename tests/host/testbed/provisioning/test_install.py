from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from ranrc._errors import RanrcError
from ranrc._testbed.provisioning.install import InstallReport, install
from ranrc._testbed.usb import remote
from ranrc._testbed.usb.discovery import Board
from ranrc._virtual.testbed import VirtualTestbed
from support.virtual_boards import Terminal, eventually

MAIN = b"from nrc import a, b\nprint('running', a.V, b.V)\n"
OLD = {"main.py": MAIN, "nrc/__init__.py": b"", "nrc/a.py": b"V = 1\n", "nrc/b.py": b"V = 1\n"}
NEW = OLD | {"nrc/a.py": b"V = 2\n", "nrc/b.py": b"V = 2\n" + b"\n" * 5000}

# Swaps the flash folder for a real littlefs of 16 blocks, kept in one file.
LITTLEFS = """
import os, vfs
class Flash:
    file = open("image", "r+b")
    def readblocks(self, block, data, offset=0):
        self.file.seek(4096 * block + offset)
        self.file.readinto(data)
    def writeblocks(self, block, data, offset=0):
        self.file.seek(4096 * block + offset)
        self.file.write(data)
    def ioctl(self, operation, argument):
        return {4: 16, 5: 4096}.get(operation, 0)
try:
    littlefs = vfs.VfsLfs2(Flash())
except OSError:
    vfs.VfsLfs2.mkfs(Flash())
    littlefs = vfs.VfsLfs2(Flash())
vfs.umount("/")
vfs.mount(littlefs, "/")
os.chdir("/")
"""


@pytest.fixture
def virtual(tmp_path):
    with VirtualTestbed(1, tmp_path) as testbed:
        yield testbed.boards[0]


@pytest.fixture
def board(virtual):
    return Board(virtual.port, "virtual", virtual.mac, "1.29.0", None, None)


def put(virtual, files):
    for name, content in files.items():
        (virtual.flash / name).parent.mkdir(parents=True, exist_ok=True)
        (virtual.flash / name).write_bytes(content)


def held(virtual):
    paths = (path for path in virtual.flash.rglob("*") if path.is_file())
    return {str(path.relative_to(virtual.flash)): path.read_bytes() for path in paths}


def test_a_fresh_board_gets_everything_and_waits_at_its_prompt(virtual, board):
    report = install(board, OLD, create_only={"boots": b"0"})
    assert report == InstallReport((*OLD, "boots"), ())
    assert held(virtual) == OLD | {"boots": b"0"}
    with Terminal(virtual) as terminal:
        terminal.type(b"\x04")
        assert terminal.until(b"running 1 1").count(b"running") == 1


def test_only_changes_are_copied(virtual, board):
    put(virtual, OLD | {"boots": b"41"})
    assert install(board, OLD, create_only={"boots": b"0"}).copied == ()
    report = install(board, OLD | {"nrc/a.py": b"V = 2\n"}, create_only={"boots": b"0"})
    assert report.copied == ("nrc/a.py",)
    assert set(report.skipped) == {"boots", "main.py", "nrc/__init__.py", "nrc/b.py"}
    assert held(virtual) == OLD | {"nrc/a.py": b"V = 2\n", "boots": b"41"}


def test_stale_files_go_and_the_users_stay(virtual, board):
    users = {"notes.txt": b"mine", "lib/nrc.txt": b"mine", "main.py.bak": b"older"}
    put(virtual, OLD | users | {"main.py": b"import nrcs", "nrc/c.py": b"", "nrc/a/x.py": b""})
    report = install(board, OLD)
    assert set(report.removed) == {"nrc/c.py", "nrc/a", "nrc/a/x.py"}
    assert report.backup == "main.py.bak1"
    assert held(virtual) == OLD | users | {"main.py.bak1": b"import nrcs"}


def test_our_own_old_main_is_not_kept(virtual, board):
    put(virtual, OLD | {"main.py": b"import nrc.a\n"})
    assert install(board, OLD).backup is None
    assert held(virtual) == OLD


def test_a_board_unplugged_half_way_runs_nothing_until_installed_again(virtual, board):
    put(virtual, OLD)
    endless = NEW | {"nrc/b.py": b"\n" * 2_000_000}
    with ThreadPoolExecutor() as pool:
        installing = pool.submit(install, board, endless)
        half_way = virtual.flash / "nrc/a.py"
        assert eventually(lambda: read_if_there(half_way) == NEW["nrc/a.py"])
        virtual.unplug()
        with pytest.raises(RanrcError, match=board.port):
            installing.result()
    virtual.plug()
    assert "main.py" not in held(virtual)

    assert "nrc/a.py" in install(board, NEW).skipped
    assert held(virtual) == NEW


def read_if_there(path):
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None


def test_a_damaged_copy_is_never_started(virtual, board, monkeypatch):
    def noisy(port, files, copy=remote.copy, **options):
        return copy(port, {n: c.replace(b"V = 1", b"V = 3") for n, c in files.items()}, **options)

    monkeypatch.setattr(remote, "copy", noisy)
    with pytest.raises(RanrcError, match=r"nrc/a\.py.*damaged"):
        install(board, OLD, create_only={"boots": b"0"})
    assert not {"main.py", "boots"} & held(virtual).keys()


def test_on_littlefs_what_cannot_fit_is_refused_beforehand(virtual, board):
    put(virtual, {"boot.py": LITTLEFS.encode(), "image": b"\xff" * 16 * 4096})
    install(board, OLD)
    with pytest.raises(RanrcError, match=r"need \d+ KiB of flash and \d+ KiB is free"):
        install(board, NEW | {"shard.bin": bytes(60_000)})
    assert install(board, OLD).copied == ()


def test_another_board_on_the_port_is_left_alone(virtual, board):
    with pytest.raises(RanrcError, match=f"{virtual.mac} is on this port now"):
        install(replace(board, mac="24:0a:c4:00:11:22"), OLD)
    assert held(virtual) == {}
