"""Builds a node around the user's class."""

from array import array
from binascii import unhexlify

from nrc.extras.own_method.adapter import Adapter
from nrc.extras.own_method.messages import MessageNode
from nrc.extras.own_method.view import View
from nrc.frames import Seal
from nrc.shard import Shard


def build(settings: dict, shard: Shard, seal: Seal, boot: int) -> tuple[MessageNode, Adapter]:
    # Imported for each node, since emulated nodes must not share the state of this module.
    module = __import__("nrc.user_method", None, None, ["Method"])
    own, identity = settings["own"], settings["node"]
    if hasattr(module, "_random"):
        module._random.seed(((own["seed"] << 8) + identity << 32) + boot)
    params = {
        name: value if isinstance(value, int) else _reals(value)[0]
        for name, value in own["params"].items()
    }
    if "units" in own:
        cost = _load("regression").Regression(shard, settings["cost"], _reals(own["units"]))
    elif settings["cost"] == "reduced":
        from nrc.extras.general.own import InFloats, Logged

        cost = reduced = InFloats(shard, 0)
    else:
        cost = _load("general").General(shard)
    if "map" in own:
        cost = _load("mapped").Mapped(cost, _reals(own["map"]))
    view = View(identity, own["count"], list(_reals(own["start"])), cost, module._watchdog)
    if "projects" in own:
        from nrc.extras.constraints.projection import Projection

        view._projection = Projection()  # type: ignore[assignment]
    adapter = Adapter(module.Method, params, view, module._watchdog)
    if identity in own.get("liars", ()):
        adapter.lie = _reals(own["lie"])[0]
    method = adapter
    if settings["cost"] == "reduced":
        method = Logged(adapter, reduced, lambda x: cost.expand(list(x), 0))  # type: ignore[assignment]
    return MessageNode(identity, boot, unhexlify(settings["links"]), method, seal), adapter


def _load(name: str):  # noqa: ANN202  # MicroPython has no type for a module
    return __import__("nrc.extras.own_method." + name, None, None, [name])


def _reals(text: str) -> array:
    return array("f", unhexlify(text))
