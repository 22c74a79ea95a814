import hmac
import struct

import pytest

from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from support.token_nodes import EXPERIMENT, KEY, broadcast, firmware, make_node, state_of

frames = firmware.frames
PAIR = [(1, 2), (2, 1)]


def refusal(node, frame):
    """The reason for which the node ignores this frame, having checked that it does."""
    state, counts = state_of(node), dict(node.refused)
    assert not node.receive(frame)
    assert state_of(node) == state
    risen = [reason for reason, count in node.refused.items() if count == counts[reason] + 1]
    return risen[0] if risen else None


def resealed(frame, at, byte):
    changed = bytearray(frame)
    changed[at] = byte
    frames.Seal(KEY, EXPERIMENT).sign(changed)
    return changed


@pytest.mark.parametrize("payload_bytes", [16, 38, 39, 47, 48, 225, 500])
def test_the_tag_is_a_truncated_hmac_under_the_key_of_the_experiment(payload_bytes):
    derived = hmac.digest(KEY, EXPERIMENT, "sha256")
    for frame in broadcast(make_node(1, PAIR, payload_bytes=payload_bytes)):
        assert frame[-8:] == hmac.digest(derived, frame[:-8], "sha256")[:8]


def test_the_header_says_who_sent_what_and_when():
    node = make_node(2, PAIR, boot=70_000)
    broadcast(node)
    version, _, *rest = struct.unpack_from("<BBBBBIII", broadcast(node)[0])
    assert (version, *rest) == (1, 2, 0, 2, 70_000, 2, 0)


def test_the_reference_case_fits_one_frame():
    (length,) = Plan(Experiment()).load.frame_lengths
    assert length <= 250


@pytest.mark.parametrize("other", [{"key": bytes(32)}, {"experiment": bytes(8)}])
def test_another_testbed_or_experiment_is_foreign(other):
    (frame,) = broadcast(make_node(1, PAIR, **other))
    assert refusal(make_node(2, PAIR), frame) == "foreign"


def test_a_foreign_frame_that_shares_the_mark_fails_on_its_tag():
    mark = frames.Seal(KEY, EXPERIMENT).mark
    keys = (number.to_bytes(32, "little") for number in range(10_000))
    key = next(key for key in keys if frames.Seal(key, EXPERIMENT).mark == mark)
    (frame,) = broadcast(make_node(1, PAIR, key=key))
    assert refusal(make_node(2, PAIR), frame) == "corrupt"


def test_another_version_or_an_unknown_part_is_foreign_even_if_authentic():
    (frame,) = broadcast(make_node(1, PAIR))
    receiver = make_node(2, PAIR)
    assert refusal(receiver, resealed(frame, 0, frames.VERSION + 1)) == "foreign"
    for part in (1, frames.REPORT_PART, 255):
        assert refusal(receiver, resealed(frame, frames.PART_AT, part)) == "foreign"


def test_every_flipped_bit_and_every_truncation_is_refused():
    (frame,) = broadcast(make_node(1, PAIR))
    receiver = make_node(2, PAIR)
    for at in range(len(frame)):
        assert refusal(receiver, frame[:at]) == "foreign"
        for bit in range(8):
            damaged = bytearray(frame)
            damaged[at] ^= 1 << bit
            reason = refusal(receiver, damaged)
            assert reason == "corrupt" or at <= frames.PART_AT
    assert receiver.receive(frame)


def test_repeats_older_frames_and_older_boots_are_replays():
    (earlier_boot,) = broadcast(make_node(1, PAIR, boot=1))
    sender, receiver = make_node(1, PAIR, boot=2), make_node(2, PAIR)
    (older,), (newest,) = broadcast(sender), broadcast(sender)
    assert receiver.receive(newest)
    for frame in (newest, older, earlier_boot):
        assert refusal(receiver, frame) == "replayed"


def test_frames_of_nodes_that_are_not_in_neighbours_are_ignored_uncounted():
    ring = [(1, 2), (2, 3), (3, 1)]
    receiver = make_node(2, ring)
    for sender in (2, 3):
        assert refusal(receiver, broadcast(make_node(sender, ring))[0]) is None
