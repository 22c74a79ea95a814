"""The firmware's `Node` around a method so simple that its mass can be counted by hand."""

import copy
import itertools

from ranrc._emulation import hardware
from ranrc._firmware_build.loader import load_firmware

firmware = load_firmware(hardware=hardware)

KEY = bytes(range(32))
EXPERIMENT = bytes.fromhex("0123456789abcdef")
MAX_GAP = firmware.fixed.MAX_GAP
TOKENS = 1_000_000


class Tokens:
    """Push-sum on one integer. The running sum stands at both ends of the payload."""

    is_spoilt = False

    def __init__(self, payload_bytes):
        self.payload = bytearray(payload_bytes)
        self.restart()

    def join(self, membership):
        pass

    def restart(self):
        self.held = TOKENS
        self._publish(0)

    def wake(self, listeners):
        share = self.held // (listeners + 1) if listeners else 0
        self.held -= listeners * share
        self._publish(running_sum(self.payload) + share)

    def receive(self, sender, payload, previous):
        assert payload[:8] == payload[-8:], "parts of two broadcasts were mixed"
        self.held += running_sum(payload) - running_sum(previous)
        previous[:] = payload

    def _publish(self, total):
        self.payload[:8] = self.payload[-8:] = total.to_bytes(8, "little")


def running_sum(payload):
    return int.from_bytes(payload[:8], "little")


def make_node(identity, links, *, boot=1, key=KEY, experiment=EXPERIMENT, payload_bytes=16):
    seal = firmware.frames.Seal(key, experiment)
    graph = bytes(itertools.chain(*links))
    return firmware.node.Node(identity, boot, graph, Tokens(payload_bytes), seal)


def broadcast(node):
    return [bytes(frame) for frame in node.wake()]


def state_of(thing):
    """A deep copy of all that a node remembers, but for its counts of refused frames."""
    if isinstance(thing, dict):
        return {key: state_of(value) for key, value in thing.items() if key != "refused"}
    if isinstance(thing, list):
        return list(map(state_of, thing))
    if isinstance(thing, memoryview):
        return bytes(thing)
    return state_of(vars(thing)) if hasattr(thing, "__dict__") else copy.copy(thing)


class Wires:
    """Nodes that wake in turn, over links that lose nothing until they are cut."""

    def __init__(self, links, **options):
        self.links = list(links)
        self.cut = set()
        self._options = options
        self._boots = itertools.count(1)
        self.nodes = {}
        for identity in sorted(set(itertools.chain(*self.links))):
            self.boot(identity)

    def boot(self, identity):
        boot = next(self._boots)
        self.nodes[identity] = make_node(identity, self.links, boot=boot, **self._options)

    def listeners(self, sender):
        ends = (j for i, j in self.links if i == sender and (i, j) not in self.cut)
        return [self.nodes[end] for end in ends if end in self.nodes]

    def run(self, rounds):
        for _ in range(rounds):
            for sender, node in self.nodes.items():
                for frame, listener in itertools.product(broadcast(node), self.listeners(sender)):
                    listener.receive(frame)

    def parts(self):
        return sorted(map(list, {tuple(n.membership.members) for n in self.nodes.values()}))

    def epochs(self):
        return {node.epoch for node in self.nodes.values()}

    def is_conserved(self):
        """After a round with no loss, nothing is in flight."""
        return all(
            sum(self.nodes[member].method.held for member in part) == TOKENS * len(part)
            for part in self.parts()
        )
