START = [1.0, 1.0, 1.0, 90.0]
NAMES = ["low", "slope", "half", "high"]


def term(x, row):
    low, slope, half, high = x
    dose, signal = row
    return (high + (low - high) / (1 + (dose / half) ** slope) - signal) ** 2
