"""The cipher against the description in docs/security.md, built from a host's libraries."""

import hashlib
import hmac
import random
import subprocess

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from benchmarks.parts.fleet import KEY, Fleet
from ranrc._experiment.network.link_model import LossChances
from ranrc._firmware_build.compiler import library_files
from ranrc._firmware_build.loader import load_firmware
from ranrc._virtual.interpreter import STAND_INS, find_interpreter

LENGTHS = (0, 1, 15, 16, 17, 224, 225)
CLOSE = """\
import sys
sys.path.append(%r)
from nrc.fit.cipher import Cipher
cipher = Cipher(%r)
for plain in %r:
    frame = bytearray(plain + bytes(8))
    cipher.close(frame)
    print(frame.hex())
    assert cipher.open(frame) and frame[:-8] == plain
"""


def closed(plain):
    tag = hmac.digest(hmac.digest(KEY, b"fit tag", "sha256"), plain, "sha256")[:8]
    key = hmac.digest(hmac.digest(KEY, b"fit cipher", "sha256"), b"key", "sha256")
    counter = hashlib.sha256(plain[:17] + tag).digest()[:15] + b"\0"
    body = Cipher(algorithms.AES(key), modes.CTR(counter)).encryptor().update(plain[17:])
    return plain[:17] + body + tag


def test_micropython_agrees_with_aes_ctr(tmp_path):
    for name, content in library_files(None).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    plains = [random.Random(length).randbytes(17 + length) for length in LENGTHS]
    code = CLOSE % (str(STAND_INS), KEY, plains)
    printed = subprocess.check_output([find_interpreter().path, "-c", code], cwd=tmp_path)
    assert printed.decode().split() == [closed(plain).hex() for plain in plains]


@pytest.mark.parametrize("at", [2, 17, 40, -1])
def test_a_changed_frame_does_not_open(at):
    cipher = load_firmware().module("nrc.fit.cipher").Cipher(KEY)
    frame = bytearray(closed(bytes(range(60))))
    assert cipher.open(frame[:])
    frame[at] ^= 1
    assert not cipher.open(frame)


def test_the_air_shows_no_model_and_another_key_hears_nothing():
    links = {(a, b): LossChances(0, 0) for a in (1, 2, 3) for b in (1, 2, 3) if a != b}
    with Fleet(links, features=1) as fleet:
        fleet.own[3] = {"key": bytes(32)}
        frames, transmit = [], fleet.air.transmit
        fleet.air.transmit = lambda *sent: frames.append(sent[-1]) or transmit(*sent)
        fleet.start(1, 2, 3)
        fleet.add(1, [[1, 2.5], [2, 4], [3, 7]])
        assert fleet.run(10, lambda: fleet.agrees((1, 2)))
        assert fleet.fits[3].model is None
        slope = np.float32(fleet.fits[2].model.coefficients[0]).tobytes()
        assert slope in fleet.fits[2].model.packed
        assert not any(slope in frame for frame in frames)
