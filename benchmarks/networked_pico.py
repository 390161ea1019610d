"""A node with a band, MQTT and TLS on the emulated Pico W: its heap and stack, and its alarm pin.

The firmware, MicroPython, mbedTLS and Mosquitto are real, and the real driver wakes the radio and
lights the LED. The emulated radio finds no network, though. So the join is stood in for, the TCP
socket is a tunnel over USB, and the time server never answers. lwIP, whose buffers are not in the
heap, and the radio's traffic are left out. The stand-ins' heap and time count against the node.
"""

import base64
import os
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.node import ALARM_PIN
from benchmarks.report import Row
from tests.support import servers
from tkp_host.emulator import EmulatedPico
from tkp_host.link import Board, StreamSettings
from tkp_host.link.node_clock import tell_time
from tkp_host.node import NetworkOptions, Node, NodeOptions

LEAST_FREE_BYTES = 20_000
STACK_BYTES = 8192
LONGEST_DELAY_S = 200e-6
_FS_HZ, _CARRIER_HZ, _BAND = 48_000, 2000, (1000, 4000)
_STEP_SAMPLES = 4800  # The alarm comes or goes every 0.1 s, at the same phase of all else.
_SIGNAL_S = 120
_LOW_V, _HIGH_V, _LIMIT_V = 0.2, 1.0, 0.6
_PIECE_BYTES = 400

# This is spelt with names that the board has anyway, as more would cost it a pool of 8 kB.
# A line with ? drops the Wi-Fi, and a join takes the second that the driver may wait for the radio.
# `lines` have arrived. `state` is the least free heap, taken whenever TLS calls its socket; the
# longest that TLS has computed; and when it began to. The stack starts out as zeros.
TUNNELLED_MAIN = b"""
import binascii, gc, io, machine, network, sys, time, tkp.app
from tkp.link import identity, inbox
lines, state = [], [1 << 20, 0, 0]
def _note():
    gc.collect()
    state[0] = min(state[0], gc.mem_free())
class socket(io.IOBase):
    AF_INET, SOCK_STREAM, SOCK_DGRAM = 2, 1, 2
    def __init__(self, *kind):
        pass
    setblocking = close = sendto = __init__
    def recv(self, size):
        raise OSError(11)
    def connect(self, address):
        lines.clear()
        app.console.say("<open a socket>")
    def ioctl(self, *kind):
        return 0
    def write(self, data):
        if state[2]:
            state[1:] = [max(state[1], time.ticks_diff(time.ticks_ms(), state[2])), 0]
        _note()
        app.console.say((bytes([60]) + binascii.b2a_base64(data[:300]) + bytes([62])).decode())
        return min(len(data), 300)
    def readinto(self, buffer, size=1 << 20):
        state[2] = 0
        if not lines:
            return None
        _note()
        data = lines.pop(0)
        count = min(len(data), len(buffer), size)
        buffer[:count] = data[:count]
        if count < len(data):
            lines.insert(0, data[count:])
        state[2] = time.ticks_ms()
        return count
socket.socket = socket
class WLAN:
    station = network.WLAN()
    config, PM_NONE = station.config, station.PM_NONE
    STA_IF = STAT_IDLE = code = 0
    STAT_CONNECTING, STAT_GOT_IP, STAT_NO_AP_FOUND, STAT_WRONG_PASSWORD = 1, 3, -2, -3
    def __init__(self, *kind):
        pass
    def active(self, value):
        if value:
            self.station.active(value)
    def disconnect(self):
        WLAN.code = 0
    def ifconfig(self):
        return ["192.0.2.100"]
    def connect(self, *kind):
        time.sleep(1)
        WLAN.code = 3
    def status(self):
        return self.code
WLAN.WLAN = WLAN
sys.modules["socket"], sys.modules["network"] = socket, WLAN
def read_line(self, data, take=inbox.Inbox.read_line):
    line = take(self, data)
    if line and line[0] == 63:
        WLAN.code = 1
    elif line and line[0] == 64:
        lines.append(binascii.a2b_base64(line[1:]))
    else:
        return line
inbox.Inbox.read_line = read_line
def memory(source=identity.memory):
    address = 0x20040000
    while not machine.mem32[address]:
        address += 4
    return dict(source(), lowest=state[0], time_ms=state[1], size=0x20042000 - address)
identity.memory = memory
app = tkp.app.App()
app.run()
"""


class Tunnel:
    """Carries the board's socket whenever its channel is read."""

    def __init__(self, pico: EmulatedPico, broker_port: int) -> None:
        self._port = broker_port
        self._socket: socket.socket | None = None
        self._text = ""
        self.board = Board(pico.port, pico.spec, on_text=self._from_board)
        self._pump = self.board.channel.pump
        self.board.channel.pump = self.pump  # type: ignore[method-assign]
        self._write = self.board.channel.write
        self.board.channel.write = self.write  # type: ignore[method-assign]

    def write(self, data: bytes) -> None:
        if b"\x03" in data:  # Or the broker's bytes would be typed into the REPL.
            self._close()
        self._write(data)

    def pump(self) -> None:
        self._pump()
        with suppress(BlockingIOError, ConnectionError):
            if self._socket and (data := self._socket.recv(_PIECE_BYTES)):
                self.board.channel.write(b"\r@" + base64.b64encode(data) + b"\r")

    def hang_up(self) -> None:
        self._close()
        self.board.channel.write(b"\r@\r")

    def drop_wifi(self) -> None:
        self._close()
        self.board.channel.write(b"\r?\r")

    def _close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def run_until(self, is_done: Callable[[], object]) -> None:
        give_up_s = self.board.channel.clock_s() + 40
        while not is_done():
            if self.board.channel.clock_s() > give_up_s:
                raise RuntimeError(f"the emulated node is stuck: {Node(self.board).status()}")
            self.pump()

    def _from_board(self, text: str) -> None:
        *pieces, self._text = (self._text + text).split(">")
        for content in [piece.rpartition("<")[2] for piece in pieces if "<" in piece]:
            if content == "open a socket":
                self._close()
                self._socket = socket.create_connection((servers.LOOPBACK, self._port))
                self._socket.setblocking(False)
            elif self._socket:
                self._socket.sendall(base64.b64decode(content))


@dataclass(frozen=True)
class Outcome:
    """`delay_s` is how much later than the quickest the slowest edge of the alarm pin came."""

    heaps: dict[str, dict[str, int]]
    missed: int
    edges: int
    steps: int
    delay_s: float


def measure(rsa_bits: int | None = None) -> Outcome:
    index = np.arange(_SIGNAL_S * _FS_HZ)
    peak = np.where(index // _STEP_SAMPLES % 2, _HIGH_V, _LOW_V)
    volts = 1.65 + peak * np.sin(2 * np.pi * _CARRIER_HZ * index / _FS_HZ)
    stream = StreamSettings(fs=_FS_HZ, carrier=_CARRIER_HZ, band=_BAND)
    options = NodeOptions(
        alarm_above=_LIMIT_V, alarm_pin=ALARM_PIN, output_pin=16, log_every=1, save_every=2,
        watchdog=3, log_size=16,
    )  # fmt: skip
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.Mosquitto(Path(folder), tls=True, rsa_bits=rsa_bits) as broker,
        servers.Listener(broker) as listener,
        EmulatedPico(volts, fs=_FS_HZ, board="pico_w", files={"main.py": TUNNELLED_MAIN}) as pico,
    ):
        reporting = NetworkOptions(
            wifi="shop", mqtt=broker.url, ca=broker.ca, mqtt_password=servers.PASSWORD,
            ntp=servers.LOOPBACK,
        )  # fmt: skip

        def heap_once_reporting(tunnel: Tunnel) -> dict[str, int]:
            listener.heard.clear()
            tunnel.run_until(lambda: b"online" in listener.on("/status"))
            listener.heard.clear()
            tunnel.run_until(lambda: len(listener.on("/log")) >= 3)
            Node(tunnel.board).status()
            return tunnel.board.memory()

        tunnel = Tunnel(pico, broker.port)
        with tunnel.board as board:
            Node(board).set(stream, options, reporting)
            heaps = {"after `set`": heap_once_reporting(tunnel)}
            Node(board).set(stream, replace(options, log_every=0.5), reporting)
            heaps["after a second `set`"] = heap_once_reporting(tunnel)
            Node(board).download()
        pico.power_cycle()
        tunnel = Tunnel(pico, broker.port)
        with tunnel.board as board:
            tell_time(board.channel)
            heaps["from power-on"] = heap_once_reporting(tunnel)
            tunnel.hang_up()
            heaps["after the broker hung up"] = heap_once_reporting(tunnel)
            tunnel.drop_wifi()
            heaps["after the Wi-Fi dropped"] = heap_once_reporting(tunnel)
            status = Node(board).status()
            if status["reset_cause"] == "watchdog" or status["restarts"]:
                raise RuntimeError(f"the emulated node has started again: {status}")
        return Outcome(heaps, status["missed_samples"], *_edges(pico))


def _edges(pico: EmulatedPico) -> tuple[int, int, float]:
    """The pin's rises, the input's, and the spread of the time from the one to the other."""
    adc = pico.adc_runs()[-1]
    period_s = adc.time_s(2 * _STEP_SAMPLES) - adc.time_s(0)
    steps = int((pico.counters().time_s - adc.time_s(0)) // period_s)
    rises_s = np.array([edge.time_s for edge in pico.pin_changes(ALARM_PIN) if edge.high])
    this_boot = np.flatnonzero(np.diff(rises_s) < 0)[-1] + 1  # Times begin anew at power-on.
    rises_s = rises_s[this_boot:] - adc.time_s(_STEP_SAMPLES)
    rises_s = rises_s[(rises_s > 0) & (rises_s < steps * period_s)]
    return len(rises_s), steps, float(np.ptp(rises_s % period_s))


def run() -> Iterator[Row]:
    if not (os.environ.get("TKP_PICO_W_UF2") and servers.MOSQUITTO):
        yield Row("A node with TLS", "not measured: set TKP_PICO_W_UF2, and install Mosquitto")
        return
    for keys, rsa_bits in (("P-256", None), ("RSA 2048", 2048)):
        outcome = measure(rsa_bits)
        for when, heap in outcome.heaps.items():
            free, least = heap["free"], heap["lowest"]
            yield Row(
                f"Free heap with a band, MQTT and TLS ({keys}), {when}",
                f"{free / 1000:.1f} kB; {least / 1000:.1f} kB within a handshake",
                "20 kB",
                free >= LEAST_FREE_BYTES,
            )
        stack = max(heap["size"] for heap in outcome.heaps.values())
        yield Row("  stack used", f"{stack} bytes", f"under {STACK_BYTES}", stack < STACK_BYTES)
        yield Row("  the handshake holds up Python for", f"{heap['time_ms'] / 1000:.2f} s")
        yield Row("  samples missed", f"{outcome.missed:,}", "0", not outcome.missed)
        yield Row(
            "  alarms shown, and the slowest after the quickest",
            f"{outcome.edges} of {outcome.steps}; {outcome.delay_s * 1e6:,.0f} µs",
            "all; 200 µs",
            outcome.edges == outcome.steps and outcome.delay_s <= LONGEST_DELAY_S,
        )
