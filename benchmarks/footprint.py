"""A node's heap on the emulated Pico W, and the time from power-on to its first value on a Pico."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass

import tkp_host
from benchmarks.node import ALARM_PIN, node_files
from benchmarks.raw_repl import RawRepl
from benchmarks.report import Row
from tkp_host.emulator import EmulatedPico
from tkp_host.link import Board, StreamSettings
from tkp_host.node import Node, NodeOptions

MOST_BYTES = 125_000
LEAST_FREE_BYTES = 70_000
LEAST_BLOCK_BYTES = 20_000
LONGEST_START_S = 2.0
BAND = (1000, 4000)

# Adds the largest free block to the reply to `memory`, while the node runs.
MEASURING_MAIN = b"""
import gc, tkp.app
from tkp.link import identity
plain = identity.memory
def memory():
    reply = plain()
    size = reply["free"]
    while True:
        try:
            bytearray(size)
            return dict(reply, block=size)
        except MemoryError:
            size -= 2000
identity.memory = memory
tkp.app.run()
"""


@dataclass(frozen=True)
class Heap:
    taken: int
    free: int
    block: int

    @property
    def fits(self) -> bool:
        has_room = self.free >= LEAST_FREE_BYTES and self.block >= LEAST_BLOCK_BYTES
        return has_room and self.taken <= MOST_BYTES

    def __str__(self) -> str:
        taken, free, block = self.taken / 1000, self.free / 1000, self.block // 1000
        return f"{taken:.1f} kB; {free:.1f} kB free, {block} kB in one piece"


def bare_heap_bytes(board: str = "pico") -> int:
    """What a board has in use before anything is imported."""
    with EmulatedPico(board=board, files={"main.py": b""}) as pico, RawRepl(pico.port) as repl:
        return int(repl.run("import gc; gc.collect(); print(gc.mem_alloc())"))


def node_heaps() -> dict[str, Heap]:
    """Of a node with a band, an alarm and an output, which has been asked for its status."""
    bare = bare_heap_bytes("pico_w")

    def heap(board: Board) -> Heap:
        Node(board).status()
        reply = board.memory()
        return Heap(reply["used"] - bare, reply["free"], reply["block"])

    options = NodeOptions(alarm_above=1.2, alarm_pin=ALARM_PIN, output_pin=16)
    with tkp_host.connect("emulator", board="pico_w", files={"main.py": MEASURING_MAIN}) as board:
        Node(board).set(StreamSettings(fs=48_000, carrier=2000, band=BAND), options)
        heaps = {"after `set`": heap(board)}
        board.channel.close()
        board.model.power_cycle()
        with Board(board.model.port, board.model.spec) as again:
            return heaps | {"from power-on": heap(again)}


def start_s(board: str = "pico", *, compiled: bool = True, **stream: object) -> float:
    """Until a fail-safe alarm pin rises, which it does at the first healthy value."""
    files = node_files(48_000, 2000, stream, alarm_above=1.5, fail_safe=True)
    with EmulatedPico(board=board, files=files, compiled=compiled) as pico:
        while not (rises := [edge for edge in pico.pin_changes(ALARM_PIN) if edge.high]):
            if pico.counters().time_s > 30:
                raise RuntimeError("the emulated node does not start")
            time.sleep(0.05)
    return rises[0].time_s


def run() -> Iterator[Row]:
    if not (os.environ.get("TKP_PICO_UF2") and os.environ.get("TKP_PICO_W_UF2")):
        yield Row("A node's heap and start", "not measured: set TKP_PICO_UF2 and TKP_PICO_W_UF2")
        return
    for when, heap in node_heaps().items():
        yield Row(f"A node with a band on a Pico W, {when}", str(heap), "125; 70, 20", heap.fits)
    for what, band in (("a node's first value", None), ("  with a band", BAND)):
        seconds = start_s(band=band)
        what = what if band else f"From power-on to {what}"
        yield Row(what, f"{seconds:.2f} s", "2 s", seconds <= LONGEST_START_S)
    yield Row("  on a Pico W, whose LED needs the radio", f"{start_s('pico_w', band=BAND):.2f} s")
    yield Row("  installed as source", f"{start_s(compiled=False, band=BAND):.2f} s")
