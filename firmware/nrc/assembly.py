"""Builds a node from its settings and shard."""

from array import array
from binascii import unhexlify

from nrc import costs
from nrc.frames import Seal
from nrc.methods import Auto, Method
from nrc.node import Node
from nrc.objective import Objective
from nrc.shard import Shard

SETTINGS_VERSION = 1


def assemble(settings: dict, shard: Shard, key: bytes, boot: int) -> tuple[Node, Objective]:
    objective = _objective(settings, shard)
    method = _method(settings, objective)
    seal = Seal(key, unhexlify(settings["experiment"]))
    return Node(settings["node"], boot, unhexlify(settings["links"]), method, seal), objective


def _real(text: str) -> float:
    # Sent as bits, since MicroPython may parse a decimal to a neighbouring float.
    return array("f", unhexlify(text))[0]


def _objective(settings: dict, shard: Shard) -> Objective:
    name, parameter = settings["cost"], _real(settings["cost_parameter"])
    if name == "huber":
        return Objective(shard, costs.huber(parameter), parameter)
    if name == "custom":
        from nrc.user_cost import cost  # type: ignore[import-not-found]

        return Objective(shard, costs.custom(cost, parameter))
    return Objective(shard, {"squares": costs.squares, "logistic": costs.logistic}[name])


def _method(settings: dict, objective: Objective) -> Method:
    name, step, x = settings["method"], _real(settings["step"]), array("i", settings["start"])
    if name == "subgradient":
        from nrc.subgradient import Subgradient

        return Subgradient(objective, x, step)
    if name == "paper":
        from nrc.paper import Paper

        return Paper(objective, x, step)
    return Auto(objective, x)
