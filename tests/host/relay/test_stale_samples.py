"""What the host makes of samples that are old, or that do not come."""

import binascii
from pathlib import Path

import pytest

from ranrc._cli.results import conclude
from ranrc._runs.records import _SAMPLE_HEAD, Samples, _codec
from support.small_networks import SmallNetwork


def line_of(sample):
    length = _SAMPLE_HEAD.size + len(sample.body)
    head = _SAMPLE_HEAD.pack(length, *sample[:3], 0, sample.order, sample.state)
    text = binascii.b2a_base64(head + sample.body, newline=False).decode()
    return _codec.line(_codec.RELAYED, text).encode()


def with_an_old_board(network, successor_is_heard):
    """Node 2's first sample, far from x*, comes again at 10 s from a board of many boots."""
    recorder, feed, samples = network.recorder, network.recorder.feed, []

    def listen(time_s, node, line):
        record = feed(time_s, node, line)
        samples.extend(s for s in (record if isinstance(record, Samples) else ()) if s.node == 2)
        return record

    def power_it_for_a_moment():
        first = next(sample for sample in samples if sample.body)
        feed(network._time_s(), 1, line_of(first._replace(boot=first.boot + 100)))
        assert recorder.monitor.error > 1e-2
        if not successor_is_heard:
            recorder.feed = lambda t, node, line: None if b"@R1 R" in line else feed(t, node, line)

    recorder.feed = listen
    network.at(10, power_it_for_a_moment)
    return network.finish()


@pytest.mark.parametrize(("successor_is_heard", "seen"), [(True, "123"), (False, "1")])
def test_one_sample_of_a_replaced_board_does_not_spoil_the_error(successor_is_heard, seen):
    network = SmallNetwork(attached=1, broadcasts=1200 if successor_is_heard else 600)
    summary = with_an_old_board(network, successor_is_heard)
    assert summary["error"] < 1e-4
    assert "".join(summary["x"]) == seen


def test_the_verdict_fits_its_error_when_a_node_is_never_sampled(capsys):
    network = SmallNetwork(attached=1, broadcasts=300)
    take = network.recorder._take_sample
    network.recorder._take_sample = lambda t, sample: sample.node == 3 or take(t, sample)
    summary = network.finish()
    conclude(summary, Path(), as_json=False)
    assert (summary["unseen"], summary["error"] < 1e-5) == ([3], True)
    assert ", below 0.0001 from broadcast" in capsys.readouterr().out

    for error, words in [(9.996e-5, "9.996e-05, below"), (1.004e-4, "1.0e-04, not below")]:
        conclude(summary | {"error": error}, Path(), as_json=False)
        assert f"error {words} 0.0001" in capsys.readouterr().out
