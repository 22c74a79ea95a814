import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from ranrc._firmware_build import loader
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.releases import ARCHIVES, current_sources, released_sources


def test_a_thread_never_gets_a_module_that_another_is_still_importing():
    entered, released = threading.Event(), threading.Event()
    modules = {"gate": "", "slow": "from nrc.gate import pause\npause()\nREADY = True"}
    firmware = load_firmware(user_modules=modules)
    firmware.gate.pause = lambda: entered.set() or released.wait()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(lambda: firmware.slow.READY)
        entered.wait()
        second = pool.submit(lambda: firmware.slow.READY)
        wait([second], timeout=0.2)
        released.set()
        assert (first.result(), second.result()) == (True, True)


@pytest.mark.parametrize("archive", [None, *(path.stem for path in ARCHIVES.iterdir())])
def test_the_kernels_of_every_release_compile(archive):
    sources = released_sources(archive) if archive else current_sources()
    (path,) = (path for path in sources if path.endswith("viper.py"))
    kernels = load_firmware(digest=archive).module(path[:-3].replace("/", "."))
    assert (kernels.isqrt(99), type(kernels.isqrt)) == (9, type(len))


def test_kernels_that_cannot_be_compiled_run_as_python(monkeypatch):
    monkeypatch.setattr(loader, "_MACHINE_CODE", {})
    monkeypatch.setitem(sys.modules, "ranrc._firmware_build.native", None)
    kernels = loader.Firmware(current_sources(), 32, True, None).viper
    with pytest.warns(UserWarning, match="run as Python"):
        assert (kernels.isqrt(99), kernels.bit_length(9)) == (9, 4)
