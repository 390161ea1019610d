"""A node on the emulated Pico: real 32-bit MicroPython, real littlefs and counted cycles."""

import time

import numpy as np
import pytest

import tkp_host
from benchmarks.footprint import BAND
from benchmarks.node import ALARM_PIN, detected_am, measure, node_files
from benchmarks.raw_repl import RawRepl
from tests.support.streams import collect
from tkp_host.emulator import EmulatedPico
from tkp_host.link import Board, StreamSettings
from tkp_host.node import NetworkError, NetworkOptions, Node, NodeOptions

pytestmark = [pytest.mark.emulator, pytest.mark.timeout(600)]

# Outside a save, any allocation raises MemoryError, which the node would log as a fault.
LOCKED_HEAP = b"""
import micropython, tkp.app
from tkp.node.node import Node
tidy, save = tkp.app.App.tidy, Node.save
def tidy_then_lock(app):
    tidy(app)
    micropython.heap_lock()
def unlock_to_save(node):
    micropython.heap_unlock()
    save(node)
    micropython.heap_lock()
tkp.app.App.tidy, Node.save = tidy_then_lock, unlock_to_save
tkp.app.run()
"""
# Half a second after its start, the node's loop runs this once.
LATER = """
import machine, time, tkp.app
from tkp.node.node import Node
tend = Node.tend
def tend_then(node):
    tend(node)
    if node.uptime.ms > 500 and node.history.boot == 1:
        Node.tend = tend
        node.steps[1] = node.tend
        node.session.plan_steps()
        %s
Node.tend = tend_then
tkp.app.run()
"""


def fail_safe_node(main=None, **options):
    files = node_files(48_000, 2000, {}, **{"alarm_above": 1.5, "fail_safe": True} | options)
    return EmulatedPico(files=files | ({"main.py": (LATER % main).encode()} if main else {}))


def edges(pico, count):
    while len(changes := pico.pin_changes(ALARM_PIN)) < count:
        time.sleep(0.05)
    return changes


def attached(pico):
    return Board(pico.port, pico.spec, patience=20, on_text=str)


def test_it_holds_the_full_rate_through_saves_with_no_allocation():
    outcome = measure(500_000, 40_000, {"main.py": LOCKED_HEAP})
    intervals = [record.time_s for record in outcome.log if not record.is_event]
    assert intervals == pytest.approx([0.1 * n for n in range(1, len(intervals) + 1)])
    assert len(intervals) >= 10
    assert outcome.first_file == 1
    assert not any(record.missed or "fault" in record.words for record in outcome.log)
    events = [record.words[-1] for record in outcome.log if record.is_event]
    assert events[:40] == ["raised", "cleared"] * 20
    assert 0 < outcome.delays_s.min() <= outcome.delays_s.max() < 0.001


def test_the_output_follows_audio():
    updates, depth = detected_am()
    assert updates == pytest.approx(20_000, rel=0.01)
    assert 0.4 < depth < 0.5


def test_the_pin_shows_trouble_while_python_is_gone():
    with fail_safe_node("time.sleep(6)") as pico:
        healthy, gone, back = edges(pico, 3)[:3]
        with attached(pico) as board:
            status = Node(board).status()
    assert gone.time_s - healthy.time_s == pytest.approx(5.5, abs=0.1)
    assert back.time_s - healthy.time_s == pytest.approx(6.5, abs=0.1)
    assert (status["state"], status["restarts"]) == ("running", 0)
    assert 4.3 < status["missed_samples"] / 48_000 < 5.6


def test_a_second_core_that_stops_is_a_fault_and_starves_the_watchdog():
    with fail_safe_node("machine.mem32[0x40012004] = 1 << 16", watchdog=1) as pico:
        healthy, stopped, _ = edges(pico, 3)[:3]
        with attached(pico) as board:
            status = Node(board).status()
    assert stopped.time_s - healthy.time_s < 0.75
    assert (status["state"], status["reset_cause"], status["cores"]) == ("running", "watchdog", 2)
    assert "second core has stopped" in status["last_error"]["text"]


def test_a_latch_is_kept_and_cleared_and_ctrl_c_takes_the_pin_back():
    files = node_files(48_000, 2000, {}, alarm_above=0.5, latch=True)
    with EmulatedPico(
        np.append(1.65 + np.sin(np.arange(4800) * np.pi / 12), 1.65), files=files
    ) as pico:
        edges(pico, 1)
        with attached(pico) as board:
            node = Node(board)
            assert node.status()["alarms"] == ["above"]
            node.clear()
            assert node.status()["alarms"] == []
            assert not collect(board.stream(seconds=0.2, raw=True)).lost
            events = [record.words[-1] for record in node.download().records if record.is_event]
        assert events == ["raised", "cleared"]
        with RawRepl(pico.port):
            assert [edge.high for edge in edges(pico, 3)] == [True, False, True]


@pytest.mark.parametrize("compiled", [True, False])
def test_a_pico_w_takes_one_node_after_another(compiled):
    every = dict(band=BAND, frequency=True, cull=True)
    streams = [StreamSettings(), StreamSettings(carrier=2000), StreamSettings(fs=20_000, **every)]
    with tkp_host.connect("emulator", board="pico_w", compiled=compiled, tone=2000) as board:
        collect(board.stream(fs=500_000, carrier=40_000, seconds=0.05))
        node = Node(board)
        for stream in (streams * 4)[: 10 if compiled else 3]:
            node.set(stream, NodeOptions(alarm_above=1.5))
            status = node.status()
            assert (status["faults"], status["restarts"]) == ([], 0)
        assert status["level"] == pytest.approx(1, abs=0.02)


def test_the_real_radio_driver_tells_that_no_network_is_in_reach():
    with tkp_host.connect("emulator", board="pico_w") as board:
        node, network = Node(board), NetworkOptions(wifi="shop", ntp="127.0.0.1")
        with pytest.raises(NetworkError, match="no Wi-Fi 'shop' in reach"):
            node.set(StreamSettings(carrier=2000), NodeOptions(), network)
