"""Six lines at 48 kS/s with a band: the load on an emulated Pico, and the heap on a Pico W.

The load is measured between saves. The Pico W reports to a real Mosquitto as in `networked_pico`,
and its saves have as many rows as a save can.
"""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.footprint import BAND
from benchmarks.networked_pico import LEAST_FREE_BYTES, STACK_BYTES, TUNNELLED_MAIN, Tunnel
from benchmarks.node import ALARM_PIN, node_files
from benchmarks.report import Row
from tests.support import servers
from tkp_host.emulator import EmulatedPico
from tkp_host.link import Board, StreamSettings
from tkp_host.node import NetworkOptions, Node, NodeOptions

MOST_LOAD = 0.15
_FS_HZ, _CARRIER_HZ = 48_000, 2000
_LINE_V = 0.05
_OF_A_BEARING = (10.14, 81.125, 118.875, 127.7, 162.25, 237.75)
_FASTEST = (500, 560, 620, 680, 740, 800)  # 2000 values a second reach no further.


def modulated(lines_hz: Sequence[float], seconds: float) -> NDArray[np.float64]:
    turns = 2 * np.pi * np.arange(round(seconds * _FS_HZ)) / _FS_HZ
    peak = 0.6 + sum(_LINE_V * np.sin(1.01 * hz * turns) for hz in lines_hz)
    return 1.65 + peak * np.sin(_CARRIER_HZ * turns)


@dataclass(frozen=True)
class Load:
    """`error` is that of the worst amplitude, as a share of the true one."""

    share: float
    missed: int
    error: float


def load(lines_hz: Sequence[float], cores: int = 2) -> Load:
    watch = [(hz, 4 * _LINE_V) for hz in lines_hz]
    chain = {"band": BAND, "cores": cores}
    files = node_files(_FS_HZ, _CARRIER_HZ, chain, alarm_above=1.5, watch=watch)
    with EmulatedPico(modulated(lines_hz, 30), files=files) as pico:
        looks = []
        for seconds in (1, 5):
            while (counters := pico.counters()).conversions < seconds * _FS_HZ:
                if counters.time_s > 20:
                    raise RuntimeError("the emulated node does not sample")
                time.sleep(0.02)
            looks.append(counters)
        with Board(pico.port, pico.spec, patience=20, on_text=lambda text: None) as board:
            status = Node(board).status()
    read = [line["amplitude"] or 0 for line in status["lines"] if line["watch_hz"] > 32]
    error = max((abs(each / _LINE_V - 1) for each in read), default=0)
    return Load((looks[1] - looks[0]).cpu_load, status["missed_samples"], error)


def heaps_with_mqtt() -> tuple[dict[str, dict[str, int]], int]:
    """The replies to `memory` once rows with lines have reached the broker; and samples missed."""
    stream = StreamSettings(fs=_FS_HZ, carrier=_CARRIER_HZ, band=BAND)
    options = NodeOptions(
        watch=[(hz, _LINE_V / 2) for hz in _OF_A_BEARING], alarm_above=1.5, alarm_pin=ALARM_PIN,
        output_pin=16, log_every=0.1, save_every=5, watchdog=3,
    )  # fmt: skip
    volts, files = modulated(_OF_A_BEARING, 120), {"main.py": TUNNELLED_MAIN}
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.Mosquitto(Path(folder)) as broker,
        servers.Listener(broker) as listener,
        EmulatedPico(volts, fs=_FS_HZ, board="pico_w", files=files) as pico,
    ):
        reporting = NetworkOptions(
            wifi="shop", mqtt=broker.url, mqtt_password=servers.PASSWORD, ntp=servers.LOOPBACK
        )

        def heap_once_reporting(tunnel: Tunnel) -> dict[str, int]:
            listener.heard.clear()
            tunnel.run_until(lambda: sum(b'"lines"' in each for each in listener.on("/log")) >= 3)
            if (status := Node(tunnel.board).status())["restarts"] or status["faults"]:
                raise RuntimeError(f"the emulated node has failed: {status}")
            return tunnel.board.memory()

        heaps = {}
        tunnel = Tunnel(pico, broker.port)
        with tunnel.board as board:
            for when in ("after `set`", "after a second"):
                Node(board).set(stream, options, reporting)
                heaps[when] = heap_once_reporting(tunnel)
        pico.power_cycle()
        tunnel = Tunnel(pico, broker.port)
        with tunnel.board as board:
            heaps["from power-on"] = heap_once_reporting(tunnel)
            Node(board).download()
            return heaps, Node(board).status()["missed_samples"]


def run() -> Iterator[Row]:
    if not (os.environ.get("TKP_PICO_UF2") and os.environ.get("TKP_PICO_W_UF2")):
        yield Row("A node with lines", "not measured: set TKP_PICO_UF2 and TKP_PICO_W_UF2")
        return
    plain = load(()).share
    yield Row("The first core's load with no lines", f"{plain:.1%}")
    for what, lines_hz in (("a bearing's six", _OF_A_BEARING), ("six of 500 to 800 Hz", _FASTEST)):
        found = load(lines_hz)
        added = found.share - plain
        measured = f"{added:.1%}, for {found.share:.1%} in all"
        yield Row(f"  {what} add", measured, "15 %", added <= MOST_LOAD)
        measured, holds = (
            f"{found.missed}; {found.error:.1%}",
            not found.missed and found.error < 0.03,
        )
        yield Row("    samples missed, and the worst amplitude's error", measured, "0; 3 %", holds)
    found = load(_OF_A_BEARING, cores=1)
    yield Row(
        "Samples missed with a bearing's six on one core", str(found.missed), "0", not found.missed
    )
    if not servers.MOSQUITTO:
        yield Row("A Pico W with lines and MQTT", "not measured: install Mosquitto")
        return
    heaps, missed = heaps_with_mqtt()
    for when, heap in heaps.items():
        what, free = f"Free heap on a Pico W with six lines and MQTT, {when}", heap["free"]
        yield Row(what, f"{free / 1000:.1f} kB", "20 kB", free >= LEAST_FREE_BYTES)
    stack = max(heap["size"] for heap in heaps.values())
    yield Row("  stack used", f"{stack} bytes", f"under {STACK_BYTES}", stack < STACK_BYTES)
    yield Row("  samples missed", f"{missed:,}", "0", not missed)
