"""Times the steps of an ESP32's main loop on the emulated Pico, as no ESP32 is emulated.

`python -m benchmarks.esp32_steps` prints what the virtual ESP32s charge for Python
(`tkp_host/virtual/target/esp32_costs.py`): microseconds at 125 MHz with the viper kernels, less
the misses of the Pico's own flash cache.
"""

from benchmarks.raw_repl import RawRepl
from tkp_host.emulator import CPU_HZ, EmulatedPico
from tkp_host.emulator.cpu.bus import MISS_CYCLES

_RUNS = 40
_STAND_IN = """
import gc, sys, time
from array import array
from tkp import kernels
from tkp.board import chip
del kernels._AVAILABLE[0]
class Machine:
    Pin = int
    class ADC:
        ATTN_11DB = 3
        def __init__(self, pin, atten=3): self.read_uv = time.ticks_cpu
    freq = lambda hz=0: 240000000
    mem32 = {0x3FF5A00C: 0, 0x3FF4F00C: 512, 0x3FF4F03C: 0}
sys.modules["machine"] = Machine
chip.IS_ESP32, chip.IS_RP2, chip.NAME = True, False, "esp32"
from tkp.app import App
app = App()
app.console._write = lambda data, at, count: count
app.configure(fs_uhz=200000000, carrier_uhz=17000000, sampler="polled", latency_us=60000)
app.start(stream=1)
app.responder.last_act()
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
        self.block_q, self._began_q = 500000, 0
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


def main() -> None:
    with EmulatedPico(files={"main.py": b""}) as pico, RawRepl(pico.port) as repl:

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
            print(f"{name}: {whole_us[name] - sum(whole_us[inner] for inner in within):.0f}")
        for name, first, step in _PER_ITEM:
            repl.run(first or "pass")
            few, many = (run_us(f"n = {count}; {step}", 2) for count in (12, 512))
            print(f"{name}: {(many - few) / 500:.2f}")


if __name__ == "__main__":
    main()
