"""A node on the emulated Pico: real 32-bit MicroPython, real littlefs and counted cycles."""

import pytest

from benchmarks.node import measure

pytestmark = pytest.mark.emulator

# Outside a save, any allocation raises MemoryError, which the node would log as a fault.
LOCKED_HEAP = b"""
import micropython, tkp.app
from tkp.node.node import Node
boot, save = Node.boot, Node.save
def boot_then_lock(node):
    boot(node)
    micropython.heap_lock()
def unlock_to_save(node):
    micropython.heap_unlock()
    save(node)
    micropython.heap_lock()
Node.boot, Node.save = boot_then_lock, unlock_to_save
tkp.app.run()
"""


@pytest.mark.timeout(600)
def test_a_node_holds_the_full_rate_with_prompt_alarms_and_no_allocation():
    outcome = measure(500_000, 40_000, {"main.py": LOCKED_HEAP})
    intervals = [record for record in outcome.log if not record.is_event]
    assert [record.time_s for record in intervals] == [0.02, 0.04, 0.06, 0.08, 0.1]
    assert not any(record.missed or "fault" in record.words for record in outcome.log)
    assert len(outcome.log) - len(intervals) == len(outcome.latencies_s) == 16
    assert 0 < min(outcome.latencies_s) < max(outcome.latencies_s) < 0.005
    assert 0.045 < outcome.latency_in_save_s < 0.6
