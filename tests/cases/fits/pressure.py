from math import exp

START = [101325.0, 1.0, 1.0]
NAMES = ["floor", "rise", "rate"]


def term(x, row):
    floor, rise, rate = x
    t, pascal = row
    return (floor + rise * exp(-rate * t) - pascal) ** 2
