"""The quick, seeded part of fuzzing."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tkp_host
from tests.fuzz.targets import SEEDS, TARGETS
from tests.support.streams import collect
from tkp_host.errors import BoardError, SettingsError

TOKENS = [b"0", b"9" * 9, b"-", b".", b",", b"\n", b"\0", b"e308", b"nan", b"null", b"[", b'"']
INSERTS = st.sampled_from(TOKENS) | st.binary(max_size=3)
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), INSERTS), max_size=4)


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_pass(name):
    for seed in SEEDS[TARGETS[name]]:
        TARGETS[name](seed)


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=250)
@given(st.integers(0, 9), EDITS)
def test_a_parser_survives_edits_of_good_input(name, which, edits):
    seeds = SEEDS[TARGETS[name]]
    data = bytearray(seeds[which % len(seeds)])
    for at, removed, inserted in edits:
        at %= len(data) + 1
        data[at : at + removed] = inserted
    TARGETS[name](bytes(data))


NAMES = ["identify", "configure", "start", "stop", "status", "raw", "inject", "baud", "memory", ""]
KEYS = ["fs_uhz", "carrier_uhz", "lag", "decimate", "band_uhz", "math", "source", "pin", "codes"]
KEYS += ["stream", "values", "raw", "samples", "first_index", "baud", "x"]
ATOMS = st.sampled_from([None, True, -1, 0, 1, 3, 1.5, 10**8, 10**10, 10**30, "inject", "AAAA", {}])
ARGUMENTS = st.dictionaries(st.sampled_from(KEYS), ATOMS | st.lists(ATOMS, max_size=2), max_size=3)


def test_no_sequence_of_commands_stops_the_firmware():
    with tkp_host.connect("virtual", on_text=pytest.fail) as board:

        @settings(max_examples=40)
        @given(st.lists(st.tuples(st.sampled_from(NAMES), ARGUMENTS), max_size=5))
        def send(commands):
            board.channel.command("configure", fs_uhz=8 * 10**9, carrier_uhz=10**9)
            for name, arguments in commands:
                with contextlib.suppress(SettingsError, BoardError):
                    board.channel.command(name, **arguments)
            assert board.channel.command("identify")["chip"] == "rp2040"

        send()
        assert collect(board.stream(8000, 500, seconds=0.05)).envelope == pytest.approx(1, 1e-3)
