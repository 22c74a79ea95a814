"""The tree that every node works out for itself from the same live graph."""

from micropython import const

from nrc.membership import Membership

_FAR = const(1 << 16)
_TRIALS = const(10)  # trying every node as the root would stall a board for seconds


def live_links(membership: Membership, delays: bytes) -> bytearray:
    """Sender, receiver and delay of each link that is in use in this node's part."""
    members, links, live = membership.members, membership.links, bytearray()
    for at in range(0, len(links), 2):
        if links[at] in members and links[at + 1] in members and membership.is_alive(at):
            live.extend(bytes((links[at], links[at + 1], delays[at // 2] if delays else 1)))
    return live


def parents(members: list[int], live: bytearray) -> bytearray:
    """Each node's parent, by id. The root has 0: it is the node whose longest round trip is least.

    A round trip to any one node is a lower bound on that. So the search tries in turn the node
    with the best bound, and the node farthest from the last, which tightens the bounds most.
    """
    ids = members[-1] + 1
    bounds, node, least = [0] * ids, members[0], _FAR * 2
    for trial in range(_TRIALS):
        there, tree = _paths(live, node, ids, 0)
        back = _paths(live, node, ids, 1)[0]
        farthest = hopeful = node
        for i in members:
            trip = there[i] + back[i]
            bounds[i] = max(bounds[i], trip)
            if trip > bounds[node]:
                bounds[node], farthest = trip, i
        if bounds[node] < least:
            least, best = bounds[node], tree
        for i in members:
            if bounds[i] < bounds[hopeful]:
                hopeful = i
        if bounds[hopeful] >= least:
            break
        node = hopeful if trial % 2 else farthest
    return best


def _paths(live: bytearray, node: int, ids: int, outward: int) -> tuple[list[int], bytearray]:
    """Each node's least delay to `node`, or from it, and its neighbour on that path."""
    delays, neighbours = [_FAR] * ids, bytearray(ids)
    delays[node] = 0
    order, changed = range(0, len(live), 3), True
    while changed:
        changed = False
        for at in order:
            far, near = live[at + outward], live[at + 1 - outward]
            delay = delays[near] + live[at + 2]
            if delay < delays[far]:
                delays[far], neighbours[far], changed = delay, near, True
        order = order[::-1]  # or a ring would take as many passes as it has nodes
    return delays, neighbours
