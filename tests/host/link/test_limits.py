"""How long the host waits for a board that says nothing, and what it then says."""

import itertools
import socket

import pytest

from tkp_host.errors import NoAnswerError
from tkp_host.link import Board
from tkp_host.link.channel import MODEL_CLOCKS, Channel


@pytest.fixture
def silent_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"


def test_a_models_clock_is_not_stretched_by_patience(silent_port, monkeypatch):
    clock = itertools.count(0, 0.1)
    monkeypatch.setitem(MODEL_CLOCKS, silent_port, clock.__next__)
    channel = Channel(silent_port, patience=100)
    with pytest.raises(NoAnswerError):
        channel.command("status")
    channel.close()
    assert 5 <= next(clock) < 6


def test_silence_names_both_its_causes(silent_port):
    with pytest.raises(NoAnswerError, match=r"tkp flash.*turned Ctrl-C off"):
        Board(silent_port, patience=0.01)
