"""Bounds, linear constraints and L1, which change only how a quadratic model is minimised.

Each is a *row*: a normal c, an edge e, and a range for its multiplier mu. It adds to the cost the
greatest mu (c x - e) in that range. The range is from 0 up for c x <= e, unlimited for c x = e,
and from -price to price for one term of L1.
"""
