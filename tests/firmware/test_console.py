import pytest

from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.records import Wake, cut_command, decode
from support.small_networks import SmallNetwork

records = load_firmware().board.records


def printed_by(network):
    lines, feed = [], network.recorder.feed
    network.recorder.feed = lambda time_s, node, line: (
        lines.append(line),
        feed(time_s, node, line),
    )
    network.finish()
    return lines


def test_every_logged_reception_follows_the_wake_that_sent_it():
    sent, receptions = set(), 0
    for wake in map(decode, printed_by(SmallNetwork(broadcasts=60))):
        if isinstance(wake, Wake):
            assert {(frame.sender, frame.sequence_low) for frame in wake.receptions()} <= sent
            sent.add((wake.node, wake.sequence))
            receptions += len(wake.receptions())
    assert receptions > 60


@pytest.mark.parametrize("kind", [records.WAKE, records.STATUS])
def test_no_write_fills_whole_usb_packets(kind):
    """`print` writes the text, then CR LF."""
    lengths = {len(records.line(kind, "x" * count)) % 64 for count in range(200)}
    assert lengths == set(range(64)) - {0, 62}


def test_endless_input_is_drained_and_a_command_after_it_is_obeyed():
    network = SmallNetwork(broadcasts=90)
    network.at(1, lambda: network.boards[2].stdin.extend(b"AT" * 1000 + cut_command([3])))
    network.finish()
    assert not network.boards[2].stdin
    assert network.recorder.monitor.nodes[2].status["cut"] == [3]
