"""Builds a node from its settings and shard. A replay of any release comes in through here."""

from array import array
from binascii import unhexlify

from nrc.frames import Seal
from nrc.node import Node
from nrc.objective import Objective
from nrc.shard import Shard

SETTINGS_VERSION = 1

# Each of these modules has a `build`, and is loaded only if the settings name it.
_METHODS = {"auto": "ranrc", "tree": "extras.tree.in_integers"}
_COSTS = {
    "huber": "huber",
    "general": "extras.general.cost",
    "model": "extras.general.model",
    "reduced": "extras.general.own",
}


def assemble(settings: dict, shard: Shard, key: bytes, boot: int) -> tuple[Node, Objective]:
    seal = Seal(key, unhexlify(settings["experiment"]))
    if settings["method"] == "own":
        return _load("extras.own_method.assembly").build(settings, shard, seal, boot)
    objective = load_cost(settings["cost"]).build(shard, _real(settings["cost_parameter"]))
    x, step = array("i", settings["start"]), _real(settings["step"])
    build = load_method(settings["method"]).build
    method = build(objective, x, step, **settings.get("parameters", {}))
    if settings["cost"] == "reduced":
        method = objective.logged(method)
    return Node(settings["node"], boot, unhexlify(settings["links"]), method, seal), objective


def load_cost(name: str):  # noqa: ANN201  # MicroPython has no type for a module
    return _load(_COSTS.get(name, "extras.costs." + name))


def load_method(name: str):  # noqa: ANN201
    return _load(_METHODS.get(name, "extras." + name))


def _load(module: str):  # noqa: ANN202
    return __import__("nrc." + module, None, None, ["build"])


def _real(text: str) -> float:
    # Sent as bits, since MicroPython may parse a decimal to a neighbouring float.
    return array("f", unhexlify(text))[0]
