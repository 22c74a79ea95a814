"""One module per command, named after it.

A module's docstring is its help: a one-line summary, then any details and examples. It defines
`configure(parser)` and `execute(args)`, which returns the exit status.
"""
