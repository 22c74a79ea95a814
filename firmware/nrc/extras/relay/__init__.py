"""Reaches boards that have no serial line. None of it loads until a board has heard an order.

`orders` spread from the host to every board, and samples of each node travel back to a *gateway*,
which is a board on USB. Both are state: the newest wins and is repeated, so a loss only delays.
`carrier` passes both on, either beside a running node (`sampler`) or in its place (`standby`).

A frame is the byte RELAY, its kind, a body and a tag. The host's frames come by the serial line.
"""
