"""A node with alarm, PWM and log on the emulated Pico: missed samples, and its pins."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.report import Row
from tkp.node import documents, records
from tkp.node.log import FOLDER
from tkp.node.settings import USUAL_LOG_BYTES
from tkp_host.boards import load_board
from tkp_host.emulator import EmulatedPico
from tkp_host.emulator.records import Counters
from tkp_host.link import StreamSettings
from tkp_host.node import Download, NodeOptions, Record
from tkp_host.reference import IntegerChain
from tkp_host.virtual.flash import NODE_SETTINGS

ALARM_PIN, OUTPUT_PIN = 15, 16
LONGEST_DELAY_S = 200e-6
SAVE_EVERY_S = 0.5
SIGNAL_S = 1.7
_STEPS_S = np.arange(0.008, SIGNAL_S, 0.02137)  # Out of step with the node's blocks.
_LOW_V, _HIGH_V, _LIMIT_V = 0.2, 1.0, 0.6
_GIVE_UP_S = 120


@dataclass(frozen=True)
class Outcome:
    """A delay runs from the last sample of the value that changes the alarm, to the pin."""

    delays_s: NDArray[np.float64]
    log: list[Record]
    first_file: int

    @property
    def missed(self) -> int:
        return sum(record.missed for record in self.log)


def node_files(
    fs_hz: int, carrier_hz: int, chain: dict[str, Any], **options: Any
) -> dict[str, bytes]:
    """A Pico's stored settings, as `tkp node set` would leave them."""
    spec = load_board("pico")
    decimate: dict[str, Any] = {"decimate": fs_hz // 2000}
    stream = StreamSettings(fs=fs_hz, carrier=carrier_hz, **decimate | chain)
    usual: dict[str, Any] = {
        "alarm_above": _LIMIT_V,
        "alarm_pin": ALARM_PIN,
        "output_pin": OUTPUT_PIN,
    }
    wanted = NodeOptions(**usual | options)
    message = wanted.message(stream.message(spec) | {"latency_us": 1000}, spec)
    return {NODE_SETTINGS: documents.encode("settings", message | {"log_bytes": USUAL_LOG_BYTES})}


def measure(
    fs_hz: int, carrier_hz: int, files: dict[str, bytes] | None = None, **chain: Any
) -> Outcome:
    """The amplitude steps across the limit all through three saves. The log is full, so the first
    of them fills a file, drops one and begins another."""
    time_s = np.arange(round((SIGNAL_S + 1) * fs_hz)) / fs_hz
    is_high = np.searchsorted(_STEPS_S, time_s, "right") % 2
    volts = 1.65 + np.where(is_high, _HIGH_V, _LOW_V) * np.sin(2 * np.pi * carrier_hz * time_s)
    stored = node_files(
        fs_hz, carrier_hz, chain, log_every=0.1, save_every=SAVE_EVERY_S, watchdog=2
    )
    with EmulatedPico(volts, files=stored | _full_log(125) | (files or {})) as pico:
        _run_until(pico, len(volts) - 0.5 * fs_hz)
        (run,), edges = pico.adc_runs(), pico.pin_changes(ALARM_PIN)
        log_files = {name: data for name, data in pico.files().items() if name.endswith(".log")}
        codes = pico.source.codes(0, len(volts), fs_hz)
    log = Download()
    for name in sorted(log_files):
        log.add(log_files[name])
    decimate = chain.get("decimate", fs_hz // 2000)
    reference = IntegerChain(
        fs_hz, carrier_hz, decimate=decimate, band=chain.get("band"), linearise=True
    )
    levels_v = reference.feed(codes).counts * 3.3 / 4096
    changes_s, is_raised = [], False
    for index, level_v in enumerate(levels_v.tolist()):
        if level_v < 0.95 * _LIMIT_V if is_raised else level_v > _LIMIT_V:
            is_raised = not is_raised
            changes_s.append(run.time_s((index + 1) * decimate + reference.plan.span - 1))
    # An edge that the pin never showed makes a later one stand in, with its long delay.
    edges_s = [[edge.time_s for edge in edges if edge.high == high] for high in (True, False)]
    delays_s = [
        min((edge_s - at_s for edge_s in edges_s[number % 2] if edge_s > at_s), default=np.inf)
        for number, at_s in enumerate(changes_s)
    ]
    saved = [record for record in log.records if record.boot == 2]
    return Outcome(np.array(delays_s), saved, int(min(log_files)[-12:-4]))


def detected_am(rate_hz: int = 20_000) -> tuple[float, float]:
    """The PWM's updates a second, and the depth that it shows of 3 kHz at 50 % on 60 kHz."""
    fs_hz = 240_000
    time_s = np.arange(fs_hz) / fs_hz
    envelope = 0.8 * (1 + 0.5 * np.sin(2 * np.pi * 3000 * time_s))
    volts = 1.65 + envelope * np.sin(2 * np.pi * 60_000 * time_s + 0.4)
    stored = node_files(fs_hz, 60_000, {"decimate": fs_hz // rate_hz}, alarm_above=None)
    with EmulatedPico(volts, files=stored) as pico:
        _run_until(pico, 0.6 * fs_hz)
        start_s = pico.adc_runs()[0].first_s
        changes = [c for c in pico.pwm_changes(OUTPUT_PIN) if 0.01 < c.time_s - start_s < 0.51]
    at_s = start_s + np.arange(0.02, 0.5, 2e-6)
    duty = np.array([c.duty for c in changes])[
        np.searchsorted([c.time_s for c in changes], at_s) - 1
    ]
    line = 2 * abs(np.mean(duty * np.exp(2j * np.pi * 3000 * at_s)))
    return len(changes) / 0.5, line / duty.mean()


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
    cases: dict[str, tuple[int, int, dict[str, Any]]] = {
        "500 kS/s": (500_000, 40_000, {}),
        "500 kS/s with a band": (500_000, 40_000, {"band": (30_000, 50_000)}),
        "48 kS/s": (48_000, 2000, {}),
    }
    for name, (fs_hz, carrier_hz, chain) in cases.items():
        outcome = measure(fs_hz, carrier_hz, **chain)
        holds = not outcome.missed and outcome.first_file > 0
        yield Row(f"Node at {name}: samples missed in saves", str(outcome.missed), "0", holds)
        worst_s = outcome.delays_s.max()
        measured = f"{1e6 * worst_s:.0f} µs"
        yield Row("  worst delay to the alarm pin", measured, "200 µs", worst_s <= LONGEST_DELAY_S)
    outcome = measure(48_000, 2000, cores=1)
    measured = (
        f"{1e3 * np.median(outcome.delays_s):.1f} ms, at worst {1e3 * outcome.delays_s.max():.0f}"
    )
    yield Row("Node at 48 kS/s on one core: delay to the pin", measured)
    yield Row("  samples missed in saves", f"{outcome.missed:,}")
    updates, depth = detected_am()
    yield Row("PWM updates a second", f"{updates:.0f}", "20,000", updates > 19_900)
    yield Row("  3 kHz of AM at 50 % on 60 kHz comes out at", f"{depth:.0%}", "40 %", depth > 0.4)
