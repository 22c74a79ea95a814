"""One node of robust asynchronous Newton-Raphson Consensus (ra-NRC).

    ranrc       The algorithm, beside the paper's Algorithm 1. Start here.
    solver      Its Newton step.
    hold        When x is kept still, after a fault.
    objective   A node's own cost, on the rows of its `shard`. `huber` is the paper's.
    fixed       The integer buffers that all these work in, with the kernels of `viper`.
    node        A method as a state machine over `frames`, which recovers from faults.
    membership  Which links are alive.
    assembly    Builds a node from its settings.

None of these does I/O: `board` adds a clock, a radio, flash and a serial line. All else is in
`extras`, and loads on demand.

To add a method, subclass `node.Method` in `extras`, and enter its module in `assembly`.
"""
