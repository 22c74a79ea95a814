START = [0.0]


def term(x, row):
    return (x[0] ** 2 - row[0]) ** 2
