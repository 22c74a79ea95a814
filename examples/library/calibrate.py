"""Boards with cheap pressure sensors learn one calibration: pascals from counts and degrees.

ranrc run --virtual --program examples/library/calibrate.py
ranrc install --program examples/library/calibrate.py
"""

import asyncio
import random

from nrc.fit import Fit

fit = Fit(features=2, cost="huber", beta=5, keep=200, at_least=3)


def measure():
    """Made up. Read your own sensor here, and the reference that it is to match."""
    degrees = 15 + 2 * fit.id  # each board stays in one place, so none could fit this alone
    pascals = random.uniform(95_000, 105_000)
    counts = round((pascals - 80_000 + 12 * degrees) / 8 + random.uniform(-0.5, 0.5))
    return [counts, degrees], pascals


async def main():
    task = asyncio.create_task(fit.run())
    for _ in range(40):
        fit.add(*measure())
        await asyncio.sleep_ms(50)
    model = await fit.agree(timeout=120)
    print("boards", model.members, "agree on", model.coefficients, "with rmse", model.rmse)
    reading, reference = measure()
    print("calibrated", model.predict(reading), "reference", reference)
    await task  # a board that stays can pass the model on to newcomers


asyncio.run(main())
