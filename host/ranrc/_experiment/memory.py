"""How much heap a node needs on a 32-bit board."""

from ranrc._experiment.plan import Plan

_CODE_BYTES = 33_000  # modules and small objects, as measured on a 32-bit build
_WORKING_ROOM_BYTES = 12_000  # for garbage between collections, and for fragmentation
_BYTES_PER_SOURCE = 200
_BYTES_PER_LINK = 8


def data_bytes(plan: Plan, node: int) -> int:
    """The buffers, whose sizes follow from the experiment."""
    size, rows = len(plan.columns), int((plan.problem.holders == node).sum())
    triangle = size * (size + 1) // 2
    words = rows * (size + 7) + 5 * (2 * size + triangle) + 6 * triangle + size * size
    sources = len(plan.graph.sources(node))
    return (
        4 * words
        + 2 * (1 + sources) * sum(plan.load.frame_lengths)
        + plan.load.receive_buffer_bytes
        + _BYTES_PER_SOURCE * sources
        + _BYTES_PER_LINK * len(plan.graph.links)
    )


def heap_needed(plan: Plan, node: int) -> int:
    user_code_bytes = len(plan.problem.cost.source or "")
    return _CODE_BYTES + _WORKING_ROOM_BYTES + user_code_bytes + data_bytes(plan, node)
