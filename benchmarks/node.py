"""A node with alarm, PWM and log on the emulated Pico: missed samples and alarm latency."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.report import Row
from tkp.node import documents, records
from tkp.node.log import FOLDER
from tkp.node.settings import USUAL_LOG_BYTES
from tkp_host.boards import load_board
from tkp_host.emulator import EmulatedPico
from tkp_host.emulator.records import Counters
from tkp_host.link import StreamSettings
from tkp_host.node import Download, NodeOptions, Record
from tkp_host.virtual.flash import NODE_SETTINGS

ALARM_PIN = 15
SAVE_AT_S = 0.1
_STEPS_S = np.arange(0.008, SAVE_AT_S - 0.008, 0.00537)  # Out of step with the node's blocks.
_STEPS_S = _STEPS_S[: len(_STEPS_S) // 2 * 2]
_LAST_STEP_S = SAVE_AT_S + 0.0025  # Just after the save has begun.
_LOW_V, _HIGH_V, _LIMIT_V = 0.2, 1.0, 0.6
_SIGNAL_S = 1.0
_GIVE_UP_S = 900


@dataclass(frozen=True)
class Outcome:
    """Latencies run from a step of the input's amplitude to the pin. `log` is the first save's."""

    latencies_s: list[float]
    latency_in_save_s: float
    log: list[Record]


def node_files(
    fs_hz: int, carrier_hz: int, chain: dict[str, Any], **options: Any
) -> dict[str, bytes]:
    """A Pico's stored settings, as `tkp node set` would leave them."""
    spec = load_board("pico")
    decimate: dict[str, Any] = {"decimate": fs_hz // 2000}
    stream = StreamSettings(fs=fs_hz, carrier=carrier_hz, **decimate | chain)
    usual: dict[str, Any] = {"alarm_above": _LIMIT_V, "alarm_pin": ALARM_PIN, "output_pin": 16}
    wanted = NodeOptions(**usual | options)
    message = wanted.message(stream.message(spec) | {"latency_us": 1000}, spec)
    return {NODE_SETTINGS: documents.encode("settings", message | {"log_bytes": USUAL_LOG_BYTES})}


def measure(
    fs_hz: int, carrier_hz: int, files: dict[str, bytes] | None = None, *, rotates: bool = True
) -> Outcome:
    """The log is full. A save that `rotates` it fills a file, drops one and begins another."""
    time_s = np.arange(round(_SIGNAL_S * fs_hz)) / fs_hz
    is_high = np.searchsorted([*_STEPS_S, _LAST_STEP_S], time_s, "right") % 2
    volts = 1.65 + np.where(is_high, _HIGH_V, _LOW_V) * np.sin(2 * np.pi * carrier_hz * time_s)
    stored = node_files(fs_hz, carrier_hz, {}, log_every=0.02, save_every=SAVE_AT_S, watchdog=2)
    with EmulatedPico(
        volts, files=stored | _full_log(125 if rotates else 50) | (files or {})
    ) as pico:
        began = _run_until(pico, 0.004 * fs_hz)
        start_s = began.time_s - began.conversions / fs_hz
        while len(edges := pico.pin_changes(ALARM_PIN)) <= len(_STEPS_S):
            if _run_until(pico, pico.counters().conversions + 0.01 * fs_hz).conversions > len(
                volts
            ):
                raise RuntimeError(f"the alarm pin changed only {len(edges)} times")
        edges = edges[: len(_STEPS_S) + 1]
        log = Download()
        for name, content in sorted(pico.files().items()):
            if name.endswith(".log"):
                log.add(content)
    latencies = np.array([edge.time_s for edge in edges]) - start_s - [*_STEPS_S, _LAST_STEP_S]
    saved = [record for record in log.records if record.boot == 2 and record.time_s <= SAVE_AT_S]
    return Outcome(list(latencies[:-1]), latencies[-1], saved)


def _full_log(in_last_file: int) -> dict[str, bytes]:
    record = records.pack(1, 0, 0, [0, 0, 0], 0)
    counts = [records.RECORDS_A_FILE] * (USUAL_LOG_BYTES // records.FILE_BYTES - 1) + [in_last_file]
    return {f"{FOLDER[1:]}/{file:08d}.log": record * count for file, count in enumerate(counts)}


def _run_until(pico: EmulatedPico, conversions: float) -> Counters:
    give_up_s = time.monotonic() + _GIVE_UP_S
    while (counters := pico.counters()).conversions < conversions:
        if time.monotonic() > give_up_s:
            raise RuntimeError("the emulated node does not sample")
        time.sleep(0.02)
    return counters


def run() -> Iterator[Row]:
    if not os.environ.get("TKP_PICO_UF2"):
        yield Row("Node on the emulated Pico", "not measured: set TKP_PICO_UF2")
        return
    for fs_hz, carrier_hz, rotates in ((500_000, 40_000, True), (48_000, 2000, False)):
        outcome = measure(fs_hz, carrier_hz, rotates=rotates)
        node = f"Node at {fs_hz // 1000} kS/s"
        missed = sum(record.missed for record in outcome.log)
        worst_ms = 1000 * max(outcome.latencies_s)
        yield Row(f"{node}: samples missed between saves", str(missed), "0", missed == 0)
        yield Row(f"{node}: worst alarm latency", f"{worst_ms:.2f} ms", "5 ms", worst_ms <= 5)
        in_save_ms = 1000 * outcome.latency_in_save_s
        save = "a save that rotates the log" if rotates else "a plain save"
        yield Row(f"{node}: alarm latency in {save}", f"{in_save_ms:.0f} ms")
