"""Arbitrary bytes never crash a parser, and never change what it serves."""

import io
import json
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ranrc._runs.recorder import Recorder
from ranrc._runs.records import decode
from support.small_networks import small_plan
from support.token_nodes import EXPERIMENT, KEY, Wires, broadcast, firmware, state_of

frames, records = firmware.frames, firmware.board.records
PLAN = small_plan()
SHARD = PLAN.node_files(1)["shard.bin"]
WAKE_LINE = records.line("X", "1 1 1 0 AAAAAAAAAAAAAAAA").encode()
thorough = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@st.composite
def damaged(draw, intact):
    """Random bytes seldom get past the first check, so also splice some into a sound input."""
    start = draw(st.integers(0, len(intact) - 1))
    end = draw(st.integers(start, len(intact)) | st.none())
    patch = draw(st.binary(max_size=12))
    return intact[:start] + patch + intact[start + len(patch) if end is None else end :]


def anything_but(intact):
    return (st.binary(max_size=1470) | damaged(intact)).filter(lambda data: data != intact)


def receiver_and_its_next_frames():
    wires = Wires([(1, 2), (2, 1), (3, 1), (1, 3)])
    wires.nodes[1].membership.observe(3, False)
    wires.run(2)
    report, payload = broadcast(wires.nodes[1])
    return wires.nodes[2], report, payload


_, REPORT_FRAME, PAYLOAD_FRAME = receiver_and_its_next_frames()


@thorough
@given(anything_but(REPORT_FRAME) | anything_but(PAYLOAD_FRAME))
def test_a_node_ignores_arbitrary_frames(data):
    node, report, payload = receiver_and_its_next_frames()
    before = state_of(node)
    assert not firmware.board.loop.Impairment([]).loses(data)
    assert not node.receive(bytearray(data))
    assert state_of(node) == before
    assert node.receive(report)
    assert node.receive(payload)


@thorough
@given(st.lists(st.binary(min_size=11, max_size=11), min_size=1, max_size=20))
def test_authentic_reports_of_any_content_leave_a_node_running(reports):
    node, report, _ = receiver_and_its_next_frames()
    frame = bytearray(report[: frames.HEADER_BYTES] + b"".join(reports) + bytes(frames.TAG_BYTES))
    frames.Seal(KEY, EXPERIMENT).sign(frame)
    assert node.receive(frame)
    assert max(map(len, broadcast(node))) <= 250


@thorough
@given(anything_but(WAKE_LINE))
def test_a_damaged_line_gives_the_intact_record_or_none(data):
    assert records.parse(data) in (None, records.parse(WAKE_LINE))


@thorough
@given(anything_but(WAKE_LINE).filter(lambda data: WAKE_LINE not in data))
def test_a_damaged_line_leaves_the_score_of_a_run_alone(data):
    recorder = Recorder(PLAN, "emulated")
    before = recorder.summary()
    assert recorder.feed(0, 1, data) is None
    assert recorder.summary() | {"damaged_lines": 0} == before


printable = st.text(st.characters(min_codepoint=32, max_codepoint=126))
json_values = st.none() | st.integers() | st.floats() | printable | st.lists(st.integers())
status_keys = st.sampled_from(["node", "boot", "epoch", "cause", "members", "error"])
reports = (st.dictionaries(status_keys, json_values) | json_values).map(json.dumps)


@thorough
@given(st.sampled_from("ISXFCZ"), printable | reports)
def test_any_fields_under_a_sound_checksum_survive_the_line_and_the_decoder(kind, fields):
    line = records.line(kind, fields).encode()
    assert (len(line) + 2) % 64
    assert records.parse(b"\xff\x00rst:0x1 " + line + b"\r\n") == (kind, fields.rstrip())
    assert decode(line) is None or kind in "ISXF"


def read_shard(data):
    return firmware.shard.Shard(io.BytesIO(data), len(data))


@thorough
@given(anything_but(SHARD))
def test_a_damaged_shard_is_refused(data):
    with pytest.raises(ValueError, match="shard"):
        read_shard(data)


def test_a_shard_of_a_later_format_is_refused_by_name():
    assert read_shard(SHARD).rows == 20
    later = SHARD[:4] + b"\x09" + SHARD[5:-4]
    with pytest.raises(ValueError, match="format 9 is not known"):
        read_shard(later + struct.pack("<I", zlib.crc32(later)))
