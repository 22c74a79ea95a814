"""Newton's method on sums that are taken along a tree. This is not ra-NRC.

A broadcast holds x, which spreads from the root to all who hear it, and the sum of the quadratic
models of the sender's subtree, which only its parent uses. Both are state and not mass: the
newest counts, so a loss only delays.
"""
