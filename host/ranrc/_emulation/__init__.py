"""The unchanged firmware on CPython, over stand-in modules, in seeded virtual time."""
