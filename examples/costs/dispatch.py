"""Economic dispatch: six generators share out the demand of four hours, at the least cost.

ranrc emulate --cost examples/costs/dispatch.py --data examples/costs/dispatch.csv --shard-by unit
"""

OWN = {"power_06": 40.0, "power_10": 40.0, "power_14": 40.0, "power_18": 40.0}


def term(x, row, own):
    a, b, _, _, ramp, *_ = row
    fuel = sum(a * power**2 + b * power for power in own)
    wear = sum(ramp * (own[hour] - own[hour - 1]) ** 2 for hour in range(1, 4))
    return fuel + wear


def own_limits(row):
    _, _, low, high, *_ = row
    return [(low, high)] * 4


def balance(row, own):
    return [power - demand for power, demand in zip(own, row[-4:], strict=True)]
