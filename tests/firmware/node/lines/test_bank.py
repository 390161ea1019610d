"""The bank on real MicroPython, with its own plans and with the heap locked."""

from tests.support.lines import FS_HZ, blocks_of, line_plans, rough_envelope
from tests.support.micropython import run_micropython
from tkp.words import MICRO
from tkp_host.reference.lines import line_readings

PROGRAM = """
import micropython
from array import array
from tkp import kernels
from tkp.node.lines.bank import Bank
from tkp.plan.board import BoardPlan
from tkp.plan.lines import LinePlan, cosines

fs_uhz, lines, blocks = given
plan = BoardPlan(fs_uhz, 2 * 10**9, decimate=24, band=(10**9, 4 * 10**9), per_hz=10**6)
blocks = [b if isinstance(b, int) else array("i", [w for v in b for w in (v, 7)]) for b in blocks]
found = array("i", [0] * 30_000)
def note(number, level, place):
    at = found[0] = found[0] + 3
    found[at], found[at + 1], found[at + 2] = number, level, place
bank = Bank([LinePlan(plan, fs_uhz, hz) for hz in lines], cosines(), kernels.load(), 2, note)
def run():
    for block in blocks:
        if isinstance(block, int):
            bank.skip(block)
        else:
            bank.bridge_gap()
            bank.take(block, 0, len(block) // 2)
    bank.flush()
micropython.heap_lock()
run()
micropython.heap_unlock()
print(json.dumps([list(found[at : at + 3]) for at in range(3, found[0] + 3, 3)]))
"""


def test_six_lines_equal_the_reference_and_allocate_nothing():
    watch_hz = (4.5, 10.14, 81.125, 118.875, 500, 800)
    words = rough_envelope(150_000)
    argument = [FS_HZ * MICRO, [round(hz * MICRO) for hz in watch_hz], [*blocks_of(words)]]
    found = run_micropython(PROGRAM, argument)
    for number, plan in enumerate(line_plans(*watch_hz, band=(1000, 4000))):
        readings = [
            (level, place) if level >= 0 else None for n, level, place in found if n == number
        ]
        assert any(readings)
        assert readings == line_readings(words, plan)


INTERRUPTED = """
from array import array
from tkp import kernels
from tkp.node.lines.bank import Bank
from tkp.plan.board import BoardPlan
from tkp.plan.lines import LinePlan, cosines

plan, readings = BoardPlan(given, 2 * 10**9, decimate=24, per_hz=10**6), []
def interrupt(number, level, place):
    readings.append(level)
    raise KeyboardInterrupt
bank = Bank([LinePlan(plan, given, 500 * 10**6)], cosines(), kernels.load(), 1, interrupt)
room = len(bank._shared)
bank._shared.extend(array("i", [0] * 4000))
for _ in range(3):
    try:
        bank.take(array("i", range(1000)), 0, 1000)
        bank.flush()
    except KeyboardInterrupt:
        pass
print(json.dumps([len(readings), any(bank._shared[room:])]))
"""


def test_after_ctrl_c_the_bank_keeps_to_its_buffer_and_reads_no_more():
    assert run_micropython(INTERRUPTED, FS_HZ * MICRO) == [1, False]
