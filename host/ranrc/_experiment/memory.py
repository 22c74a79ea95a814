"""How much heap a node needs on a 32-bit board."""

from ranrc._experiment.plan import Plan

# Wi-Fi allocates up to 1.6 kB for each frame that waits. This is a margin, not a measurement.
LEAST_INTERNAL_RAM_BYTES = 16_000

# Between collections, with constraints. Else a large solve strews its long integers over all the
# heap, and leaves no gap for a list.
GARBAGE_BYTES = 8000

# Modules and small objects, as measured on a 32-bit build.
_CORE_BYTES = 39_000
_OTHER_METHOD_BYTES = 7000
_OTHER_COST_BYTES = 8000
_GENERAL_AUTO_BYTES = 11_000
_CONSTRAINTS_BYTES = 16_000
_RELAY_CODE_BYTES = 8000
_WORKING_BYTES = 3000  # for the garbage of one wake
_RELAY_BYTES_PER_NODE = 160  # for a sample, beyond its x
_BYTES_PER_SOURCE = 200
_BYTES_PER_ROW = 250  # of the constraints, beyond its normal
_BYTES_PER_LONG_ENTRY = 60  # of the matrices in their solve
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


def heap_needed(plan: Plan, node: int, *, relaying: bool = False) -> int:
    code = _CORE_BYTES + sum(
        len(s) for name, s in plan.user_modules.items() if name != "user_rows"
    )
    if constraints := plan.problem.constraints:
        size = len(plan.columns)
        code += _CONSTRAINTS_BYTES + len(constraints.edges) * (8 * size + _BYTES_PER_ROW)
        code += _BYTES_PER_LONG_ENTRY * size * size
    code += _OTHER_METHOD_BYTES * (plan.method.name != "auto")
    code += _GENERAL_AUTO_BYTES * (plan.method.name == "auto" and plan.coordinates.floats)
    code += _OTHER_COST_BYTES * (plan.problem.cost.name != "huber")
    samples = plan.graph.size * (_RELAY_BYTES_PER_NODE + 4 * len(plan.logged_columns))
    relay = _RELAY_CODE_BYTES + samples if relaying else 0
    return code + data_bytes(plan, node) + relay + _WORKING_BYTES
