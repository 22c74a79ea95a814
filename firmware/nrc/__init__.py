"""One node of robust asynchronous Newton-Raphson Consensus.

Start with `methods` and `masses`, which are the algorithm. `node` joins them to `frames` and
`membership`, still without I/O. `loop` gives a node its clock, radio, flash and serial line.
"""
