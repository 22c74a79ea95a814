"""A limit on the size of files stands in for a full disk."""

import subprocess
import sys

import pytest

resource = pytest.importorskip("resource")


@pytest.mark.parametrize(("room", "name"), [(2000, "data.csv"), (50_000, "serial.log")])
def test_the_file_that_finds_no_room_is_named(room, name, tmp_path):
    done = subprocess.run(  # with no bytecode files, which the limit would cut short
        [sys.executable, "-B", "-m", "ranrc", "emulate", "--rows", "60", "--json", "--out", "run"],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (2, f"ranrc: run/{name}: File too large\n")
