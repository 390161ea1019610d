"""What the host's checks need to know of a board, and cannot tell from a stream."""

from array import array

import machine

from tkp.board import chip
from tkp.clock import sleep_ms, sleep_us, ticks_diff, ticks_us
from tkp.engine.one_core import Acquisition, Sink
from tkp.errors import SettingsError, TkpError
from tkp.link import protocol
from tkp.plan import tables
from tkp.plan.checks import check_whole
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.session import Session
    from tkp.settings import Message

_TABLE_PAGE = 130
_SETTLE_MS = 50  # A pull of 50 kOhm charges an anti-alias capacitor of 220 nF in about that.
_READS = 200
_READ_EVERY_US = 500  # 0.1 s in all: whole cycles of mains hum.
_FIRST_PIN_WITHOUT_PULLS = 34  # on the classic ESP32
_FILLER_BYTES = 500
_MARKS = 16


class _Tally(Sink):
    """Counts samples, lost ones too. In each slice of time it marks the block that came soonest
    after its last sample: that pair of count and time is free of the main loop's delays. Beside
    a second core the blocks are too few for that, so what waits in the ring counts too."""

    def __init__(self, acquisition: "Any", slice_us: int) -> None:
        fs_uhz = acquisition.sampler.fs_uhz
        self._unread = acquisition.sampler.unread if acquisition.cores == 2 else None
        self.counts = array("i", [0] * _MARKS)
        self.times_us = array("i", [0] * _MARKS)
        self._period_q4 = 16 * MICRO * MICRO // fs_uhz
        self._slice_us = slice_us
        self._samples = 0
        self._began_us = ticks_us()

    def on_loss(self, values: int, samples: int) -> None:
        if not self._unread:
            self._samples += samples

    def on_unseen(self, samples: int) -> None:
        self._samples += samples

    def on_block(self, acquisition: Acquisition) -> None:
        self._samples += acquisition.samples
        count = self._samples + (self._unread() if self._unread else 0)
        now_us = ticks_diff(ticks_us(), self._began_us)
        mark = now_us // self._slice_us
        if 0 <= mark < _MARKS:
            gained_us = (count - self.counts[mark]) * self._period_q4 >> 4
            if not self.counts[mark] or gained_us >= now_us - self.times_us[mark]:
                self.counts[mark] = count
                self.times_us[mark] = now_us


def _tally(session: "Session", slice_us: "int | None" = None) -> "Message":
    """With `slice_us`, starts to count the running stream. Without, ends and gives the marks."""
    acquisition = session.acquisition
    if not acquisition:
        raise TkpError("no stream is running: send `configure` and `start` first")
    marks: "list[tuple[int, int]]" = []
    for sink in acquisition.sinks[:]:
        if isinstance(sink, _Tally):
            acquisition.sinks.remove(sink)
            marks = [mark for mark in zip(sink.counts, sink.times_us) if mark[0]]
    if slice_us is not None:
        check_whole("slice_us", slice_us, 1000, MICRO)
        acquisition.sinks.append(_Tally(acquisition, slice_us))
    return {"marks": marks}


def _table(session: "Session", table: str, first: int) -> "Message":
    """A page of a lookup table, as it lies in RAM."""
    entries = getattr(tables, table, None)
    if not isinstance(entries, array):
        raise SettingsError("there is no table %r: use ROOT, INVERSE_SINE or ARCTANGENT" % table)
    check_whole("first", first, 0, len(entries))
    return {"entries": list(entries[first : first + _TABLE_PAGE])}


def _pulls(session: "Session", pin: int) -> "Message":
    """The pin's mean voltage under the pad's pull-up, pull-down and pull-up again."""
    _require_idle(session)
    check_whole("pin", pin, 0, 63)
    if chip.NAME == "esp32" and pin >= _FIRST_PIN_WITHOUT_PULLS:
        return {"pulled_mv": None}
    pad = machine.Pin(pin)
    adc = machine.ADC(pad)
    pulled_mv = []
    try:
        for pull in (machine.Pin.PULL_UP, machine.Pin.PULL_DOWN, machine.Pin.PULL_UP):
            # No mode, so the pad stays analog. RP2350-E9: a digital input outpulls the pull-down.
            pad.init(pull=pull)
            sleep_ms(_SETTLE_MS)
            total_mv = 0
            for _ in range(_READS):
                total_mv += adc.read_uv() // 1000 if chip.IS_ESP32 else adc.read_u16() * 3300 >> 16
                sleep_us(_READ_EVERY_US)
            pulled_mv.append(total_mv // _READS)
    finally:
        pad.init(pull=None)
    return {"pulled_mv": pulled_mv}


def _flood(session: "Session", duration_us: int) -> "Message":
    """Sends frames of no kind as fast as the console takes them, and times all but the first,
    which fills the hardware's FIFO."""
    _require_idle(session)
    check_whole("duration_us", duration_us, 1000, 2 * MICRO)
    frame = bytearray(byte & 255 for byte in range(_FILLER_BYTES + protocol.CRC_BYTES))
    frame[0], frame[1] = protocol.PROTOCOL_VERSION, 0
    _send_through(session, frame)
    frames, elapsed_us = 1, 0
    began_us = ticks_us()
    while elapsed_us < duration_us:
        _send_through(session, frame)
        frames += 1
        elapsed_us = ticks_diff(ticks_us(), began_us)
    return {"frames": frames, "frame_bytes": _FILLER_BYTES, "elapsed_us": elapsed_us}


def _send_through(session: "Session", frame: bytearray) -> None:
    console = session.console
    session.framer.send(frame, _FILLER_BYTES)
    began_us = ticks_us()
    while console.outbox.waiting() and ticks_diff(ticks_us(), began_us) < MICRO:
        console.heard_host()  # Nothing reads its heartbeats meanwhile.
        console.pump()
        if console.outbox.waiting():
            console.rest(100)


def _dma(session: "Session", **message: "Any") -> "Message":
    """The outcome of an ESP32's checks of its DMA sampler, with these settings."""
    _require_idle(session)
    if not chip.IS_ESP32:
        raise SettingsError("only an ESP32 has these checks, and this is a %s" % chip.NAME)
    settings = session.load("tkp.settings").Settings(message)
    choice = session.load("tkp.samplers.esp32.choice")
    session.drop_acquisition()
    choice.free_reserved()
    outcome: "Message" = {}
    try:
        choice.open_dma(settings, outcome, session.keep_working).stop()
    except choice.CheckFailed:
        pass
    return outcome


def _require_idle(session: "Session") -> None:
    if session.acquisition and session.acquisition.running:
        raise TkpError("this probe would disturb the sampler: stop the stream or the node first")


_PROBES: "dict[str, Any]" = {
    "tally": _tally,
    "table": _table,
    "pulls": _pulls,
    "flood": _flood,
    "dma": _dma,
}


def command(session: "Session", what: str, **arguments: "Any") -> "Message":
    if what not in _PROBES:
        raise SettingsError("there is no probe %r: use %s" % (what, ", ".join(sorted(_PROBES))))
    return _PROBES[what](session, **arguments)
