"""Times the steps of an ESP32's main loop on the emulated Pico, as no ESP32 is emulated.

This is what the virtual ESP32s charge for Python (`tkp_host/virtual/target/esp32_costs.py`):
microseconds at 125 MHz with the viper kernels, less the misses of the Pico's own flash cache.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import tkp
from benchmarks.raw_repl import RawRepl
from benchmarks.report import Row
from tkp_host.emulator import CPU_HZ, EmulatedPico
from tkp_host.emulator.cpu.bus import MISS_CYCLES
from tkp_host.emulator.image import MPY
from tkp_host.emulator.pico import FIRMWARE
from tkp_host.install.compiler import Target, compile_module
from tkp_host.install.slimming import slimmed
from tkp_host.virtual.target.esp32_costs import STEP_US

_RUNS = 40
_STAND_IN = """
import gc, sys, time
from array import array
from tkp import kernels
from tkp.board import chip
viper = kernels.load("viper")
kernels.load = lambda name=None: viper
class Machine:
    Pin = int
    class ADC:
        ATTN_11DB = 3
        def __init__(self, pin, atten=3): self.read_uv = time.ticks_cpu
    freq = lambda hz=0: 240000000
    mem32 = {0x3FF5A00C: 0, 0x3FF4F00C: 512, 0x3FF4F03C: 0}
    mem32.update({0x3FF4F020: 0x111820, 0x3FF48800: 1 << 27})
sys.modules["machine"] = Machine
chip.IS_ESP32, chip.IS_RP2, chip.NAME = True, False, "esp32"
from tkp.app import App
app = App()
app.console._write = lambda data, at, count: count
app.configure(fs_uhz=200000000, carrier_uhz=17000000, sampler="polled", latency_us=60000)
app.start(stream=1)
app.responder.last_act()
gc.threshold(-1)
from tkp.chain import make_chain
from tkp.plan.board import BoardPlan
from tkp.samplers.esp32.dma import DmaSampler, Ring
block, codes = bytearray(2048), array("H", (n * 997 % 4096 for n in range(1024)))
class Dma(DmaSampler):
    def __init__(self):
        self.ring = ring = Ring(None)
        ring.addresses, ring.blocks, ring._descriptors = [0] * 8, [block] * 8, [b"\\0\\0\\x80"] * 8
        self.pad, self.channel, self.codes, self.millivolts = self, 0, codes, codes
        self._convert, self.swaps_pairs, self.block = min, 0, 1024
        self.block_q, self._began_q, self.slack_us = 500000, 0, 1500
    def convert(self, place): return self.ring.is_full(place)
dma, now, a = Dma(), time.ticks_us, app.acquisition
s, p, c, w = a.sampler, app.publisher, app.console, app.swing
convert, carry = kernels.load().get("conversions", "from_words"), array("i", (0, 0))
average = kernels.load().get("samples", "average")
for _ in range(9): s._backlog = 8; a.track()
a.sinks = []
"""
_FRESH = "s._backlog = 8; s._next = s._may_be_late = 0; a.samples = 8"
_FRESH += "; c.outbox.clear(); p._values.move_on()"
_ONE_VALUE = _FRESH + "; p._values.count = 1"
_NOT_DUE = "s._due_us = now() + 99999"
_A_PIECE = "c.outbox.clear(); c.outbox.tail = 48; c._drained_us = now() - 99"
_A_BLOCK = "dma.offset = 1024; dma._place = 0; dma._began_us = now() - 110000"
# A name, what to run first, the step, and the steps within it that are charged on their own.
_STEPS: list[tuple[str, str, str, list[str]]] = [
    ("PacedSampler.pace", _NOT_DUE, "s.pace()", []),
    ("PacedSampler._sample", "s._backlog = 0", "s._sample(0)", []),
    ("PacedSampler.take", _FRESH, "s.take()", []),
    ("Loop.pace", _NOT_DUE, "app.loop.pace()", ["PacedSampler.pace"]),
    ("Chain.process", "", "a.chain.process(s.codes, 0, 8)", []),
    ("Acquisition.track", _FRESH, "a.track()", ["Chain.process", "PacedSampler.take"]),
    ("Acquisition.deliver", _FRESH, "a.deliver()", []),
    ("Framer.send", _FRESH, "app.framer.send(block, 0)", []),
    ("Publisher.on_block", _FRESH, "p.on_block(a)", []),
    ("Publisher.send", _FRESH + "; p._status_at_us = now()", "p.send()", []),
    ("Publisher._flush_values", _ONE_VALUE, "p._flush_values()", ["Framer.send"]),
    ("Publisher._fill_status", _FRESH, "p._fill_status()", []),
    ("Publisher._send_status", _FRESH, "p._send_status()", ["Framer.send"]),
    ("SwingCheck.on_block", _FRESH + "; w._state[0] = 0", "w.on_block(a)", []),
    ("SwingCheck._judge", "", "w._judge(128)", []),
    ("UartConsole.pump", _A_PIECE, "c.pump()", []),
    ("Responder.step", "", "app.responder.step()", []),
    ("Ring.last_filled", "", "dma.ring.last_filled()", []),
    ("DmaSampler._fetch", _A_BLOCK, "dma._fetch()", ["Ring.last_filled"]),
]
_CHAIN = "chain = make_chain(BoardPlan(80, 10, **dict({'decimate': 50}, %s)), 512, %r)"
# A name, what to run once, and a step for `n` items.
_PER_ITEM = [
    *(
        (f"a sample, {options or 'plain'}", _CHAIN % (options, "int"), "chain.process(codes, 0, n)")
        for options in ("", "decimate=1", "band=(5, 15)", "frequency=True", "cull=True")
    ),
    ("a sample in float", _CHAIN % ("", "float"), "chain.process(codes, 0, n)"),
    ("a byte framed", "", "c.outbox.clear(); app.framer.send(block, n)"),
    ("one averaged", "", "average(codes, carry, 0, n, block, 0, 10)"),
    ("a conversion", "", "convert(512 - n, 0, block, codes, codes, 0, 31)"),
]


def run() -> Iterator[Row]:
    if not os.environ.get("TKP_PICO_UF2"):
        yield Row("An ESP32's steps", "not measured: set TKP_PICO_UF2")
        return
    files = dict(_with_long_names()) | {"main.py": b""}
    with EmulatedPico(files=files) as pico, RawRepl(pico.port) as repl:

        def run_us(body: str, runs: int) -> float:
            repl.run(f"def run(count):\n for _ in range(count):\n  {body}\nrun(1); gc.collect()")
            spent = []
            for count in (runs, 2 * runs):
                before = pico.counters()
                repl.run(f"run({count})")
                taken = pico.counters() - before
                spent.append(taken.awake_cycles - MISS_CYCLES * taken.cache_misses)
            return (spent[1] - spent[0]) / runs / CPU_HZ * 1e6

        repl.run(_STAND_IN)
        whole_us: dict[str, float] = {}
        for name, first, step, within in _STEPS:
            first = first or "pass"
            whole_us[name] = run_us(f"{first}; {step}", _RUNS) - run_us(first, _RUNS)
            yield _against_model(name, whole_us[name] - sum(whole_us[inner] for inner in within))
        for name, first, step in _PER_ITEM:
            repl.run(first or "pass")
            few, many = (run_us(f"n = {count}; {step}", 2) for count in (12, 512))
            yield Row(name, f"{(many - few) / 500:.2f} µs")


def _with_long_names() -> Iterator[tuple[str, bytes]]:
    """The steps are reached by private names, which `tkp deploy` shortens."""
    root = Path(tkp.__file__).parent
    for path in root.rglob("*.py"):
        name = path.relative_to(root).as_posix()
        if path.name != "__init__.py" and not name.startswith("node/"):
            compiled = compile_module(name, slimmed(path.read_bytes()), Target(MPY))
            assert compiled, "this needs mpy-cross"
            yield f"{FIRMWARE}{name.removesuffix('.py')}.mpy", compiled


def _against_model(name: str, took_us: float) -> Row:
    """A step whose frame is borrowed from the heap varies by a fifth with the heap's state."""
    (charged_us,) = (cost for step, cost in STEP_US.items() if step.endswith("." + name))
    charged = f" (the model charges {charged_us})" if isinstance(charged_us, int) else ""
    return Row(name, f"{took_us:.0f} µs{charged}")
