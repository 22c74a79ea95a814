"""A cost that is any function of x, with the forms of ra-NRC and the tree that solve it.

Its curvature may change by any factor on the way, so both methods take the same kind of step: to
the minimum of a quadratic model within a trust radius. They differ in how they learn that radius.
"""
