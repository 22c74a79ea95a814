"""What a board does once, at boot."""

import json
import sys
from binascii import hexlify
from time import sleep_ms

import machine

from nrc.assembly import assemble
from nrc.board import console, flash, records
from nrc.board.radio import Radio
from nrc.fixed import NATIVE


def start() -> tuple:
    """The arguments of the main loop's `Board`."""
    settings = flash.read_settings()
    if flash.has_order():
        settings = _ordered_settings(settings)
    sleep_ms(settings["start_delay_ms"])  # radios that start together brown out a hub
    # Wi-Fi takes its memory first; a Python heap that grew before it can starve it.
    radio = Radio(settings["channel"], settings["txpower"], settings["receive_buffer"])
    claim = settings.get("heap_claim")
    anchor = claim and _claim_heap(claim)
    if claim and (left := console.free_memory()[1]) < settings["least_internal_ram"]:
        raise MemoryError("this experiment leaves Wi-Fi only %d bytes of internal RAM" % left)
    node, objective = assemble(settings, flash.read_shard(), flash.read_key(), flash.count_boot())
    return settings, radio, node, objective, _introduction(settings, node.boot, radio), anchor


def _ordered_settings(own: dict) -> dict:
    """Returns only if the stored order has a node for this board to run."""
    from nrc.extras.relay import orders, setup

    failure = setup.take_failure()
    is_due = not failure and orders.duty(orders.read("order.bin"), own["node"])
    if ordered := is_due and setup.settings_for(own):
        ordered["relaying"] = True
        return ordered
    sleep_ms(own["start_delay_ms"])
    radio, boot = Radio(own["channel"], own["txpower"], 8192), flash.count_boot()
    from nrc.extras.relay.standby import Standby

    Standby(own, boot, radio, failure).run(_introduction(own | {"experiment": ""}, boot, radio))


def _introduction(settings: dict, boot: int, radio: Radio) -> str:
    identity = {
        "node": settings["node"],
        "boot": boot,
        "experiment": settings["experiment"],
        "mac": hexlify(radio.mac(), ":").decode(),
        "machine": sys.implementation._machine,
        "version": "%d.%d.%d" % sys.implementation.version[:3],
        "mpy": sys.implementation._mpy,
        "native": NATIVE,
        "float_bits": 32 if float(1 << 24) + 1 == 1 << 24 else 64,
        "watchdog": machine.reset_cause() == machine.WDT_RESET,
    }
    return records.line(records.IDENTITY, json.dumps(identity))


def _claim_heap(size: int) -> list:
    """Make the heap grow now and once, rather than whenever it runs short.

    The heap gives back an area that holds nothing, so the result must be kept.
    """
    block = [None] * (size // 4)
    block.clear()  # shrinks it in place
    return block
