"""What an order leaves in flash for the next boot: an experiment's settings, or why it failed.

A *setup* is its name of four bytes, a line with what all nodes share, and a line for each node.
"""

import json
import os

from nrc.extras.relay import orders


def obey(own: dict) -> dict:
    """The settings of the node that the stored order calls for. If none, stands by for good."""
    if failure := orders.read("failure"):
        os.remove("failure")
    is_due = not failure and orders.duty(orders.read("order.bin"), own["node"])
    if ordered := is_due and settings_for(own):
        ordered["relaying"] = True
        return ordered
    from nrc.extras.relay.standby import Standby

    Standby(own, failure).run()


def settings_for(own: dict) -> dict | None:
    """`own` are the settings that came by cable. None if the setup needs other files."""
    with open("setup", "rb") as file:
        file.read(4)
        settings, names = json.loads(file.readline())
        for _ in range(own["node"]):
            line = file.readline()
    if not line.strip() or not all(part in own.get("holds", ()) for part in settings["holds"]):
        return None
    settings.update(zip(names, json.loads(line)))
    return settings


def note_failure(error: Exception) -> None:
    """So that the next boot stands by for a while, and the board stays within reach."""
    orders.write("failure", repr(error)[:160].encode()[:200])
