"""A node's files for a real board, which has a small heap and shares its power supply."""

import hashlib
import json

from ranrc._experiment import memory
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.releases import firmware_digest

# A radio draws up to 300 mA while it starts, probably for 100 ms or more, so they take turns.
_TURN_MS = 150
_MOST_TURNS = 16  # more boards than that do not share a hub


def cable_parts(plan: Plan, channel: int, txpower: float | None) -> list[str]:
    """Digests of what only a cable can bring. A board with all of them can run the plan."""
    basis = f"{firmware_digest()} {channel} {txpower} {plan.shards_digest}"
    return [
        hashlib.sha256(p.encode()).hexdigest()[:8] for p in (basis, *plan.user_modules.values())
    ]


def board_files(
    plan: Plan, node: int, channel: int, txpower: float | None, *, impose_loss: bool = True
) -> dict[str, bytes]:
    files = plan.node_files(node, impose_loss=impose_loss, channel=channel, txpower=txpower)
    turn, turns = (node - 1) % _MOST_TURNS, min(plan.graph.size, _MOST_TURNS)
    settings = json.loads(files["settings.json"])
    # Early nodes wait for the last, or they would give its links up.
    waiting_ms = _TURN_MS * (turns - 1 - turn)
    settings |= {
        "start_delay_ms": _TURN_MS * turn,
        "first_wake_ms": settings.get("first_wake_ms", 0) + waiting_ms,
        "heap_needed": memory.heap_needed(plan, node),
        **memory.collection_settings(plan),
        "least_internal_ram": memory.LEAST_INTERNAL_RAM_BYTES,
        "holds": cable_parts(plan, channel, txpower),
    }
    return files | {"settings.json": json.dumps(settings).encode()}
