"""The first code that a virtual board runs, in the place of the ESP32 port's main.c."""

import gc
import os
import sys

import _gc
import _radio

# The stand-ins are loaded now, while their folder is in view and before the heap is in use.
import esp32  # noqa: F401
import espnow
import machine
import network  # noqa: F401
import vfs


def start(reporter: int, reset_cause: int, run_main: bool, main_globals: dict) -> None:
    del main_globals["_board"]
    supervisor = open(reporter, "wb")  # noqa: SIM115
    machine._attach(supervisor, reset_cause)
    _radio.attach()
    # Importing espnow 1.29 takes this much, for `irecv`.
    type(espnow.ESPNow())._data = [None, bytearray(1470)]
    sys.modules["gc"] = _gc

    flash = vfs.VfsPosix(os.getcwd())
    vfs.umount("/")
    vfs.mount(flash, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]
    gc.collect()

    supervisor.write(b"B")
    for script in ("boot.py", "main.py") if run_main else ("boot.py",):
        if script in os.listdir():
            execfile(script, main_globals)  # noqa: F821
