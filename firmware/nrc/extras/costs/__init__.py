"""A node's private cost f_i. Each cost is a module with `build(shard, parameter)`.

Only + - * / and whole-number literals appear in them, so that every IEEE 754 machine gives the
same bits.
"""
