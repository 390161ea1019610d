"""Frames that are cut, corrupted and mixed with text."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.frames import INFO, VALUES_A_FRAME, stream_frames
from tkp.link import protocol
from tkp_host.link.assembler import DAMAGED, Assembler
from tkp_host.link.frames import FrameDecoder

FRAMES, EXPECTED = stream_frames(data_frames=4)
WIRE = b"".join(FRAMES)
STARTS = np.cumsum([0, *map(len, FRAMES)])
DATA_BYTES = STARTS[4]


def receive(*pieces):
    decoder, assembler = FrameDecoder(), Assembler(INFO, 7)
    blocks = [block for piece in pieces for block in assembler.feed(decoder.feed(piece))]
    index = [block.first_index + n for block in blocks for n in range(len(block.envelope))]
    assert [value for block in blocks for value in block.envelope] == EXPECTED[index].tolist()
    assert assembler.finished
    assert len(index) + sum(block.lost for block in blocks) == len(EXPECTED)
    assert assembler.lost_by_cause.keys() <= {DAMAGED}
    frames = {value // VALUES_A_FRAME for value in index}
    return SimpleNamespace(frames=frames, bad=decoder.bad_frames, text=decoder.take_text())


def untouched(start, end):
    return {n for n in range(4) if STARTS[n + 1] <= start or STARTS[n] >= end}


def test_any_split_into_reads_gives_every_value():
    for at in range(len(WIRE)):
        got = receive(WIRE[:at], WIRE[at:])
        assert (got.frames, got.bad, got.text) == ({0, 1, 2, 3}, 0, "")


@pytest.mark.parametrize("change", [0x01, 0x80, 0xFF, "to zero"])
def test_a_corrupted_byte_costs_only_its_own_frame(change):
    for at in range(DATA_BYTES):
        byte = 0 if change == "to zero" else WIRE[at] ^ change
        got = receive(WIRE[:at] + bytes([byte]) + WIRE[at + 1 :])
        assert got.frames >= untouched(at, at + 1)
        assert got.bad or len(got.frames) == 4


@pytest.mark.parametrize("length", [1, 2, 17, 60, 130])
def test_a_cut_costs_only_the_frames_that_it_touches(length):
    for at in range(DATA_BYTES - length + 1):
        assert receive(WIRE[:at] + WIRE[at + length :]).frames >= untouched(at, at + length)


def test_text_is_shown_and_never_parsed():
    traceback = b"Traceback (most recent call last):\r\nMemoryError: \r\n"
    for at in range(DATA_BYTES):
        got = receive(WIRE[:at] + traceback + FRAMES[np.searchsorted(STARTS, at)] + FRAMES[-1])
        assert traceback.decode() in got.text


def test_a_repeated_frame_or_another_streams_is_ignored():
    other, _ = stream_frames(data_frames=4, number=8)
    assert len(receive(*FRAMES[:2], FRAMES[0], other[3], *FRAMES[2:]).frames) == 4


@given(st.lists(st.tuples(st.integers(0, DATA_BYTES), st.binary(max_size=40), st.integers(0, 9))))
def test_no_damage_yields_a_wrong_value(edits):
    wire = bytearray(WIRE[:DATA_BYTES])
    for at, inserted, removed in edits:
        wire[at : at + removed] = inserted
    receive(bytes(wire), FRAMES[-1])


JSON = st.recursive(
    st.none() | st.integers() | st.text(), lambda inner: st.lists(inner, max_size=3)
)


@given(st.integers(0, 65535), st.dictionaries(st.text(), JSON, max_size=4), st.binary(max_size=30))
def test_a_command_survives_what_precedes_it_and_holds_no_control_code(sequence, arguments, junk):
    line = protocol.format_command(sequence, "configure", arguments)
    assert min(line[:-1]) >= 32
    assert protocol.parse_command(junk + line[:15] + line) == (sequence, "configure", arguments)


def test_a_damaged_command_is_ignored():
    line = protocol.format_command(513, "start", {"stream": 3, "values": 100})
    intact = protocol.parse_command(line)
    for at in range(len(line) - 1):
        for damaged in (line[:at], line[:at] + line[at + 1 :], line[:at] + b"7" + line[at + 1 :]):
            if protocol.parse_command(damaged) is not None:
                assert protocol.parse_command(damaged) == intact
                assert at == len(line) - 10 or damaged == line  # The space before the CRC.
