"""Runs a user's class `Method` as a node. The built-in methods load none of this.

All is in floats, by + - * / and square roots alone, so that every machine gives the same bits.
"""
