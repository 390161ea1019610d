"""From sample to frame, a running stream allocates nothing: it runs with the heap locked."""

import pytest

from tests.support.micropython import run_micropython

# The virtual board's model allocates, so this has the least hardware that the samplers accept.
HARDWARE = """
import micropython, time, uctypes
from array import array

class Clock:
    now = (1 << 30) - 500_000
    def ticks_us():
        Clock.now += 3
        return Clock.now & 0x3FFFFFFF
    ticks_ms = lambda: Clock.now // 1000 & 0x3FFFFFFF
    ticks_add = lambda ticks, delta: ticks + delta & 0x3FFFFFFF
    ticks_diff = lambda a, b: (a - b + 0x20000000 & 0x3FFFFFFF) - 0x20000000
    def sleep_us(duration):
        Clock.now += duration
    sleep_ms = None

class Console:
    written = 0
    stalled = False
    def write(self, buffer, offset, count):
        Console.written += count
        return count
    readinto = None
Console.buffer = Console()

class Select:
    POLLIN, POLLOUT = 1, 4
    class poll:
        def register(self, stream, event):
            self.ready = (1,) if event == 4 else ()
        def ipoll(self, timeout_ms):
            ready = () if Console.stalled else self.ready
            Clock.now += 0 if ready else 1000 * timeout_ms
            return ready

class Memory:
    __getitem__ = lambda self, address: 256
    __setitem__ = lambda self, address, value: None

class Machine:
    mem32 = Memory()
    Pin = int
    freq = lambda: 240_000_000
    class ADC:
        ATTN_11DB = 3
        def __init__(self, pin, atten=0): pass
        def read_uv(self):
            Clock.now += 50
            return Clock.now * 7919 % 3_000_000
    class I2S:
        RX = MONO = 0
        def __init__(self, *unit, **settings):
            self.due = Clock.now
        def readinto(self, buffer):
            self.due = max(self.due + 16_000, self.due + (Clock.now - self.due) // 16_000 * 16_000)
            Clock.now = max(Clock.now, self.due)
        def deinit(self): pass

class Dma:
    channel = 0
    def pack_ctrl(self, **fields): return 0
    def config(self, write, count, **others):
        self.began, self.reload = Clock.now, count
        for at in range(8192):
            uctypes.bytearray_at(write + 2 * at, 2)[1] = at * at % 16
    def active(self): return True
    def close(self): pass
    @property
    def count(self):
        return self.reload - (Clock.now - self.began) * given["hardware_hz"] // 1_000_000

class Rp2:
    DMA = Dma

class System:
    platform = given["platform"]
    modules, path = sys.modules, sys.path
    stdin = stdout = Console
    class implementation:
        name, _mpy, _machine = "micropython", sys.implementation._mpy, given["machine"]

sys.modules.update(time=Clock, select=Select, machine=Machine, rp2=Rp2, sys=System)
"""
STREAM = """
from tkp.app import App

app = App()
app.configure(**given["settings"])
app.start(stream=1, raw=True, first_index=(1 << 30) - 50)
app.responder.last_act()
run_once = app.loop.run_once
micropython.heap_lock()
for turn in range(3000):
    Console.stalled = 1000 < turn < 1500
    Clock.now += 9_000_000 if turn == 2000 else 150 * (turn % 100 == 0)
    run_once()
micropython.heap_unlock()
print(json.dumps([Console.written, app.publisher._lost_to_sampler]))
"""
PICO = {"platform": "rp2", "machine": "Pico with RP2040", "hardware_hz": 500_000}
ESP32 = {"platform": "esp32", "machine": "Board with ESP32"}
OPTIONS = {"band_uhz": [3 * 10**10, 5 * 10**10], "cull": True, "frequency": True}


@pytest.mark.parametrize(
    ("board", "fs", "settings"),
    [
        (PICO, 500_000, {}),
        (PICO, 500_000, OPTIONS),
        (PICO | {"hardware_hz": 1000}, 100, {}),
        (ESP32, 4000, {"sampler": "polled"}),
        (ESP32, 16_000, {"source": "i2s", "i2s_pins": [14, 15, 32]}),
    ],
)
def test_a_stream_runs_through_stalls_and_wraps_with_the_heap_locked(board, fs, settings):
    settings = settings | {"fs_uhz": fs * 10**6, "carrier_uhz": fs * 80_000}
    written, lost = run_micropython(HARDWARE + STREAM, board | {"settings": settings})
    assert written > 4000
    assert lost > 0


DMA = """
from tkp.samplers.esp32 import dma, ring
from tkp.settings import Settings

def borrow(self, count):
    self.addresses, self._descriptors = list(range(count)), [b"\\0\\0\\x80"] * count
    self.blocks = [bytearray(b"\\0\\x68" * 1024)] * count
def run(self, divider, channels):
    Memory.began = Clock.now
    return Clock.ticks_us()
ring.Ring.borrow, ring.Ring.run = borrow, run
Memory.began = 0
fixed = {0x3FF4F00C: 512, 0x3FF4F020: 0x111820, 0x3FF48800: 1 << 27}
fixed.update({address: 0 for address in range(0x3FF5A000, 0x3FF5A090, 4)})
Memory.__getitem__ = lambda self, address: (
    ((Clock.now - Memory.began) // 5120 - 1) % 24 if address == 0x3FF4F03C else fixed[address]
)
sampler = dma.DmaSampler(Settings({"fs_uhz": 200_000_000_000}), 25)
sampler.start()
began, taken, missed = Clock.now, 0, 0
micropython.heap_lock()
for turn in range(2000):
    Clock.now += 9_000_000 if turn == 1000 else sampler.rest_us() % 3000
    count = sampler.take()
    sampler.release(count)
    taken, missed = taken + count, missed + sampler.missed
micropython.heap_unlock()
print(json.dumps([(Clock.now - began) // 5, taken, missed]))
"""


def test_an_esp32s_dma_sampler_counts_laps_with_the_heap_locked():
    due, taken, missed = run_micropython(HARDWARE + DMA, ESP32)
    assert 0 <= due - taken - missed < 2048
    assert missed == pytest.approx(9 * 200_000, abs=24 * 1024)
