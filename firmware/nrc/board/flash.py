"""The node's files."""

import json
import os

from micropython import const

from nrc.assembly import SETTINGS_VERSION
from nrc.shard import Shard

_SETTINGS = const("settings.json")
_SHARD = const("shard.bin")
_KEY = const("key.bin")
_BOOTS = const("boots.txt")


def read_settings() -> dict:
    with open(_SETTINGS) as file:
        settings = json.load(file)
    if settings["format"] != SETTINGS_VERSION:
        raise ValueError("settings format %s is not known to this firmware" % settings["format"])
    return settings


def read_shard() -> Shard:
    with open(_SHARD, "rb") as file:
        return Shard(file, os.stat(_SHARD)[6])


def read_key() -> bytes:
    with open(_KEY, "rb") as file:
        return file.read()


def has_order() -> bool:
    """More than the number that provisioning leaves; see relay/orders.py."""
    try:
        return os.stat("order.bin")[6] > 6
    except OSError:
        return False


def count_boot() -> int:
    """A number that this board has never used. It tells a reboot from a replayed frame."""
    with open(_BOOTS) as file:
        boot = int(file.read()) + 1
    store_boot(boot)
    return boot


def store_boot(boot: int) -> None:
    with open(_BOOTS + ".new", "w") as file:
        file.write(str(boot))
    os.rename(_BOOTS + ".new", _BOOTS)  # atomic, should the power fail
