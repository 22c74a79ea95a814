START = [0.1] * 6


def term(x, row):
    r = sum(a * b for a, b in zip(x, row[:6], strict=False)) - row[6]
    return r * r + 1000 * sum(((abs(a) - a) / 2) ** 2 for a in x)
