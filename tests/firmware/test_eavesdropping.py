"""What docs/security.md says that a listener with no key can learn."""

import numpy as np

from support.small_networks import SmallNetwork
from support.token_nodes import firmware


def minimiser_of_share(frame, size):
    """z^-1 y of the first frame of an epoch, whose counters hold one share."""
    body = frame[firmware.frames.HEADER_BYTES : -firmware.frames.TAG_BYTES]
    counters = [body[at : at + 3] for at in range(0, len(body), 3)]
    lanes = np.array([int.from_bytes(counter, "little", signed=True) for counter in counters])
    y = lanes[: 2 * size : 2] * 2.0**14 + lanes[1 : 2 * size : 2]
    z = np.zeros((size, size))
    z[np.tril_indices(size)] = lanes[2 * size :]
    return 2**14 * np.linalg.solve(z + np.tril(z, -1).T, y)


def test_one_frame_gives_away_the_least_squares_fit_of_the_senders_shard():
    network = SmallNetwork(cost="squares", beta=None, broadcasts=3)
    recording = network.record_air()
    network.finish()
    (sender, frame), problem = recording[0], network.plan.problem
    learnt = network.plan.scaling.coordinates.to_user(minimiser_of_share(frame, problem.size))
    own_fit, pooled_fit = problem.optimum([sender]), problem.optimum([1, 2, 3])
    assert np.linalg.norm(learnt - own_fit) < 0.01 * np.linalg.norm(pooled_fit - own_fit)
