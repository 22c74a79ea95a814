"""The formats of the relay's frames, for boards and for the host."""

from micropython import const

ORDER = const(0)
PIECE = const(1)
SAMPLES = const(2)
BEACON = const(3)

# RELAY, ORDER, number, the setup's name, its pieces, mode, wakes between samples, standby's
# period in 10 ms, and beacons to send. Clauses follow, each a node, a kind and a value.
ORDER_HEAD = ">BBI4sBBBBH"
NUMBER_END, PIECES_AT, MODE_AT, EVERY_AT, CLAUSES_AT = 6, 10, 11, 12, 16
RUN = const(0)
STAND_BY = const(1)
GATEWAY = const(0)
KILL = const(1)
REBOOT = const(2)  # the value counts them
CUT = const(3)  # the value is a sender to ignore

# RELAY, PIECE, the setup's name and the piece's index. With its bytes it fits a board's stdin.
PIECE_HEAD = ">BB4sB"
PIECE_BYTES = const(144)

# After RELAY, SAMPLES and the sender's hops to a gateway come samples. Each has its length, node,
# boot, wake, age in ms, the number of the node's order, and a state, which decides the body.
SAMPLE_HEAD = ">BBIIIIB"
AGE_AT, STATE_AT = 10, 18
NO_ROUTE = const(255)  # as hops
RUNNING = const(0)  # STATUS, masks of members and of listeners, x, and a few LINKs
FETCHING = const(1)
READY = const(2)
UNFIT = const(3)  # the setup needs other files than the board has
FAILED = const(4)  # the error's text
SURVEYED = const(5)  # a TALLY for each board that was heard
# The experiment's first two letters, epoch, its cause's first two letters, holding, slow, late_ms,
# free heap and internal RAM in units of 16 bytes, and seven counters.
STATUS = ">2sI2sBBI9H"
LINK = ">BHHB"  # sender, broadcasts heard, broadcasts spanned, silent wakes
TALLY = ">BHb"  # sender, beacons heard, mean RSSI

BEACON_HEAD = ">BBIHB"  # RELAY, BEACON, the order's number, index, sender
