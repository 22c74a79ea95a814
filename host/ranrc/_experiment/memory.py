"""How much heap a node needs on a 32-bit board."""

from ranrc._experiment.plan import Plan

# Wi-Fi allocates up to 1.6 kB for each frame that waits. This is a margin, not a measurement.
LEAST_INTERNAL_RAM_BYTES = 16_000

# Between collections. Else many long integers get strewn over all the heap, and leave no gap for
# a list.
_GARBAGE_BYTES = 8000
_FEW_VARIABLES = 6

# Modules and small objects, as measured on a 32-bit build.
_CORE_BYTES = 39_000
_OTHER_METHOD_BYTES = 7000
_OTHER_COST_BYTES = 8000
_GENERAL_AUTO_BYTES = 11_000
_OWN_VARIABLES_BYTES = 4000
_CONSTRAINTS_BYTES = 16_000
_RELAY_CODE_BYTES = 8000
_WORKING_BYTES = 3000  # for the garbage of one wake
_RELAY_BYTES_PER_NODE = 160  # for a sample, beyond its x
_BYTES_PER_SOURCE = 200
_BYTES_PER_ROW = 250  # of the constraints, beyond its normal
_BYTES_PER_LONG_ENTRY = 60  # of the matrices in their solve
_BYTES_PER_LINK = 8
# For each entry of a general cost's model: the node's own copies, and one for each source.
_BYTES_PER_LANE = {"auto": (340, 50), "tree": (300, 0)}
_BYTES_PER_OWN_LANE = 100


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


def collection_settings(plan: Plan) -> dict[str, int]:
    is_large = plan.coordinates.floats and len(plan.logged_columns) > _FEW_VARIABLES
    has_longs = plan.problem.own_columns or not plan.method.file
    return (
        {"garbage": _GARBAGE_BYTES} if plan.problem.constraints or (is_large and has_longs) else {}
    )


def _general_bytes(plan: Plan, node: int) -> int:
    lanes, with_own = (
        (n + 1) * (n + 2) // 2 for n in (len(plan.columns), len(plan.logged_columns))
    )
    own = (
        _OWN_VARIABLES_BYTES
        + _BYTES_PER_OWN_LANE * with_own
        + _OTHER_METHOD_BYTES * bool(plan.method.file)
    )
    kept, each = _BYTES_PER_LANE.get(plan.method.name, (0, 0))
    return (
        lanes * (kept + each * len(plan.graph.sources(node)))
        + _GENERAL_AUTO_BYTES * (plan.method.name == "auto")
        + own * bool(plan.problem.own_columns)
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
    code += _general_bytes(plan, node) if plan.coordinates.floats else 0
    code += _OTHER_COST_BYTES * (plan.problem.cost.name != "huber")
    samples = plan.graph.size * (_RELAY_BYTES_PER_NODE + 4 * len(plan.logged_columns))
    relay = _RELAY_CODE_BYTES + samples if relaying else 0
    return code + data_bytes(plan, node) + relay + _WORKING_BYTES
