import itertools
import json
import random

import pytest

from support.small_networks import small_plan
from support.token_nodes import broadcast, firmware, make_node

LINKS = [(1, 2), (2, 1), (3, 1), (1, 3)]
FROM_2, FROM_3 = (broadcast(make_node(sender, LINKS))[0] for sender in (2, 3))


@pytest.mark.parametrize(("burst", "mean_length"), [(None, 1 / 0.7), (5, 5)])
def test_a_receiver_imposes_the_loss_and_bursts_of_the_experiment(burst, mean_length, monkeypatch):
    monkeypatch.setattr(firmware.board.loop, "getrandbits", random.Random(0).getrandbits)
    files = small_plan(loss=0.3, burst=burst).node_files(1, impose_loss=True)
    impairment = firmware.board.loop.Impairment(json.loads(files["settings.json"])["imposed_loss"])
    losses = [impairment.loses(FROM_2) for _ in range(50_000)]
    bursts = sum(lost for lost, _ in itertools.groupby(losses))
    assert sum(losses) / len(losses) == pytest.approx(0.3, rel=0.05)
    assert sum(losses) / bursts == pytest.approx(mean_length, rel=0.05)


def test_a_cut_silences_one_sender_only():
    impairment = firmware.board.loop.Impairment([])
    impairment.cut = [3]
    assert (impairment.loses(FROM_2), impairment.loses(FROM_3)) == (False, True)
