START = [-1500.0, 45.0, 0.85]
NAMES = ["a", "b", "c"]


def term(x, row):
    a, b, c = x
    t, y = row
    return (a * (b + t) ** (-1 / c) - y) ** 2
