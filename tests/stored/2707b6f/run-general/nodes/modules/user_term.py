from nrc.costs.elementary import exp


def case_0(sums, x, numbers, at):
    x0, x1, = x
    r0 = numbers[at + 0]
    r1 = numbers[at + 1]
    t0 = r0*x1
    t1 = exp(-t0)
    t2 = -r1 + t1*x0
    t3 = 2*t2
    t4 = t1*t3
    t5 = t1*t3*x0
    t6 = 2*exp(-2*t0)
    t7 = (r0*r0)
    sums[0] += (t2*t2)
    sums[1] += t4
    sums[2] += -r0*t5
    sums[3] += t6
    sums[4] += -r0*t4 - r0*t6*x0
    sums[5] += t5*t7 + t6*t7*(x0*x0)
    return at + 2


CASES = [case_0]
SIZE = 2
FIRST_ROW_AT = 7
