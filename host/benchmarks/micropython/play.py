"""play.py MODULE MEASUREMENT NODE runs MODULE's `Node`, and prints its figures last, as JSON.

`network` runs all nodes and records what each one hears. The other measurements play that to
one node in a heap of its own, since the allocator's speed depends on what else is in the heap.
"""

import gc
import json
import sys
from time import clock

# Loaded here so that the stand-ins are not counted as the firmware's heap.
import esp32  # noqa: F401
import espnow  # noqa: F401
import machine  # noqa: F401
import network as _network  # noqa: F401

_WAKE = b"\0\0"  # in a recording, where a frame would have its length
Node = __import__(sys.argv[1]).Node


def _replay(identity: int, wake: object, receive: object) -> None:
    with open("heard%d" % identity, "rb") as recording:
        while head := recording.read(2):
            if head == _WAKE:
                wake()
            else:
                receive(recording.read(head[0] << 8 | head[1]))


def network(count: int) -> dict:
    identities = range(1, count + 1)
    nodes = {i: Node(i) for i in identities}
    recordings = {i: open("heard%d" % i, "wb") for i in identities}  # noqa: SIM115
    with open("broadcasts", "rb") as broadcasts:
        while head := broadcasts.read(2):
            frames = nodes[head[0]].wake()
            recordings[head[0]].write(_WAKE)
            for receiver in broadcasts.read(head[1]):
                for frame in frames:
                    nodes[receiver].receive(frame)
                    recordings[receiver].write(len(frame).to_bytes(2, "big") + frame)
    for recording in recordings.values():
        recording.close()
    return {}


def cpu(identity: int) -> dict:
    """Less the time to read the recording, which is no work of the node's."""
    node = Node(identity)
    start = clock()
    _replay(identity, node.wake, node.receive)
    played = clock()
    _replay(identity, tuple, len)  # built-ins that do next to nothing
    return {"cpu_s": (played - start) - (clock() - played)}


def wake_cpu(identity: int) -> dict:
    node, spent = Node(identity), {"cpu_s": 0.0}

    def wake() -> None:
        start = clock()
        node.wake()
        spent["cpu_s"] += clock() - start

    _replay(identity, wake, node.receive)
    return spent


def memory(identity: int) -> dict:
    """The most that any one call allocates, and the most that stays allocated between calls."""
    most = {"wake_bytes": 0, "frame_bytes": 0, "live_bytes": 0}

    def metered(name: str, call: object) -> object:
        def run(*arguments: object) -> None:
            gc.collect()
            before = gc.mem_alloc()
            call(*arguments)
            most[name] = max(most[name], gc.mem_alloc() - before)
            most["live_bytes"] = max(most["live_bytes"], before - empty)

        return run

    gc.collect()
    empty = gc.mem_alloc()
    node = Node(identity)
    gc.disable()
    _replay(identity, metered("wake_bytes", node.wake), metered("frame_bytes", node.receive))
    return most


print(json.dumps(globals()[sys.argv[2]](int(sys.argv[3]))))
