"""A cost that is any function of x, with the forms of ra-NRC and the tree that solve it."""
