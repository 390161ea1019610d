"""Virtual boards as nodes."""

import time
from contextlib import contextmanager

from tkp_host.link import Board, StreamSettings
from tkp_host.node import Node, NodeOptions
from tkp_host.virtual import VirtualBoard

ALARM_PIN, OUTPUT_PIN = 15, 16
STREAMS = {
    "pico": StreamSettings(fs=20_000, carrier=1000),
    "esp32": StreamSettings(fs=2000, carrier=400),
}


@contextmanager
def attached(model, on_text=str):
    with Board(model.port, model.spec, on_text=on_text) as board:
        yield Node(board)


@contextmanager
def virtual_node(options, signal="sine", board="pico", stream=None, **model_options):
    """A board that has been set up, and that no host is attached to."""
    with VirtualBoard(signal, board=board, **model_options) as model:
        with attached(model) as node:
            node.set(stream or STREAMS[board.partition("_")[0]], NodeOptions(**options))
        yield model


def wait_for(condition, what="the condition"):
    give_up_s = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < give_up_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def run_for(model, seconds):
    """By the board's own clock."""
    end_s = model.time_s + seconds
    wait_for(lambda: model.time_s >= end_s)


def level_of(model, pin):
    changes = model.outputs(pin)
    return changes[-1].value if changes else None


def status_of(model):
    with attached(model) as node:
        return node.status()


def log_of(model):
    with attached(model) as node:
        return node.download().records
