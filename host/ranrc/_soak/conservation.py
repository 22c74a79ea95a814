"""Audits the masses in the memory of running nodes.

Among nodes that share an epoch and agree on their links, this must hold exactly:

    sum of held masses + sum over links of (sent - received) = sum of injected (g, h)
"""

from collections.abc import Iterator, Mapping
from typing import Any

from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.monitor import SILENCE_PERIODS

_COUNTER_BYTES = 3
_COUNTER_RANGE = 1 << 8 * _COUNTER_BYTES
_LOW_BITS = 14  # an entry of y travels in two lanes, high and low

Nodes = Mapping[int, Any]  # the firmware's `Node` objects


def closed_parts(nodes: Nodes) -> Iterator[Nodes]:
    """The parts that have no restart ahead of them, and so owe an exact balance."""
    for members in {tuple(node.membership.members) for node in nodes.values()}:
        if nodes.keys() >= set(members):
            part = {member: nodes[member] for member in members}
            if _is_closed(part):
                yield part


def is_balanced(part: Nodes) -> bool:
    if isinstance(next(iter(part.values())).method.masses.held, list):
        return _is_balanced_in_longs(part)
    terms = []
    for node in part.values():
        masses = node.method.masses
        terms += [masses.held.lanes, [-lane for lane in masses.injected.lanes]]
        for sender in node.membership.sources:
            lanes = _in_flight(part[sender].method.payload, node.inboxes[sender].previous)
            terms.append(lanes[: masses.held.count])
    if hasattr(masses, "weight") and not _has_whole_weight(part):
        return False
    surplus = list(map(sum, zip(*terms, strict=True)))
    y_lanes = len(masses.held.y)
    highs, lows, z = surplus[:y_lanes:2], surplus[1:y_lanes:2], surplus[y_lanes:]
    return not any(z) and all(
        -low == high << _LOW_BITS for high, low in zip(highs, lows, strict=True)
    )


def _has_whole_weight(part: Nodes) -> bool:
    """With L1, a weight travels behind the other counters."""
    auto, surplus = load_firmware().extras.constraints.auto, 0
    for node in part.values():
        surplus += node.method.masses.weight - auto.WEIGHT
        for sender in node.membership.sources:
            ends = part[sender].method.payload, node.inboxes[sender].previous
            sent, received = (int.from_bytes(end[-auto.WEIGHT_BYTES :], "little") for end in ends)
            surplus += (sent - received) % (1 << 8 * auto.WEIGHT_BYTES)
    return not surplus


def _is_balanced_in_longs(part: Nodes) -> bool:
    terms = []
    for node in part.values():
        masses = node.method.masses
        terms += [masses.held, [-lane for lane in masses.injected]]
        for sender in node.membership.sources:
            terms.append(part[sender].method.masses.sent)
        terms += [[-lane for lane in received] for received in masses.received.values()]
    return not any(map(sum, zip(*terms, strict=True)))


def _is_closed(part: Nodes) -> bool:
    paid = {(i, j) for i, node in part.items() for j in node.membership.listeners}
    taken = {(i, j) for j, node in part.items() for i in node.membership.sources}
    return (
        paid == taken
        and len({node.epoch for node in part.values()}) == 1
        and all(_is_in_step(part[i], part[j].inboxes[i]) for i, j in paid)
    )


def _is_in_step(sender: Any, inbox: Any) -> bool:
    """False if the sender's next frame will tell of a reboot, or of too long a gap."""
    missed = sender.sequence - inbox.absorbed if inbox.absorbed else sender.age
    return inbox.boot in (0, sender.boot) and missed <= SILENCE_PERIODS


def _in_flight(sent: bytes, received: bytes) -> list[int]:
    half = _COUNTER_RANGE // 2
    return [
        (new - old + half) % _COUNTER_RANGE - half
        for new, old in zip(_counters(sent), _counters(received), strict=True)
    ]


def _counters(payload: bytes) -> list[int]:
    starts = range(0, len(payload), _COUNTER_BYTES)
    return [int.from_bytes(payload[at : at + _COUNTER_BYTES], "little") for at in starts]
