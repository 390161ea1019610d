"""Envelope values as lines for other people's plotters. Once made, nothing here allocates."""

from tkp import kernels
from tkp.engine.one_core import Acquisition, Sink
from tkp.errors import SettingsError
from tkp.link.outbox import Outbox
from tkp.link.protocol import COUNTER_MASK
from tkp.words import CLIPPED, FLAG_BITS, FLAG_MASK, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

GAP = 1 << FLAG_BITS
LONGEST_RECORD = 96  # Without the unit in its label.

_NANO = 1_000_000_000
_FACTOR_LIMIT = 1 << 23
_IN_LETTERS = (
    ("/", "_per_"),
    ("^2", "_sq"),
    ("²", "_sq"),
    ("%", "percent"),
    ("µ", "u"),
    ("μ", "u"),
)


def scale(value: int, factor: int) -> int:
    """value * factor / 2**20, rounded, for 26 and 23 bits. No step leaves the small ints."""
    high, low = value >> 13, value & 8191
    upper, lower = factor >> 11, factor & 2047
    return (high * upper << 4) + (
        (high * lower << 2) + low * upper + (low * lower >> 11) + 256 >> 9
    )


def _split_ns(duration_ns: int) -> "tuple[int, int]":
    """Seconds and nanoseconds as small ints. `divmod` would leave them long, and allocating."""
    return duration_ns // _NANO, duration_ns % _NANO


def _in_letters(unit: str) -> bytes:
    """Plotters would take a digit for a value, and a space or a sign for the label's end."""
    for sign, word in _IN_LETTERS:
        unit = unit.replace(sign, word)
    return "".join(c if "a" <= c.lower() <= "z" else "_" for c in unit).strip("_").encode()


def _unit_factor(full_scale_uv: int, picovolts: int) -> "tuple[int, int]":
    """The full scale in steps of the last decimal, and as many decimals as `scale` can take."""
    for decimals in range(9, -1, -1):
        factor = (full_scale_uv * MICRO * 10**decimals + picovolts // 2) // picovolts
        if factor < _FACTOR_LIMIT:
            return factor, decimals
    raise SettingsError("the sensor's full scale is too many digits for text: use a larger unit")


class Lines(Sink):
    """Puts a record for each value into `outbox`, whole or not at all. `lost` counts the rest.

    A subclass spells the record.
    """

    label = b""  # What stands before the envelope's number, with %s for its name.
    usual_rate = 100
    usual_bytes = frequency_bytes = 0  # Of a record, and of what the frequency adds to it.

    def __init__(
        self, outbox: Outbox, with_frequency: bool, sensor: "list[Any] | None" = None
    ) -> None:
        self.lost = 0
        self._picovolts = sensor[0] if sensor else None
        unit = b"_" + _in_letters(sensor[1]) if sensor else b""
        self._name = b"envelope" + unit
        self._label = self.label.replace(b"%s", self._name)
        self._longest = LONGEST_RECORD + len(unit)
        self.usual_bytes += len(unit) if self._name in self._label else 0
        self.outbox = outbox
        self.with_frequency = with_frequency
        flavour = kernels.load()
        self._put_digits = flavour.get("digits", "put_digits")
        self._put_text = flavour.get("digits", "put_text")
        self._at = self._gap = self._clipped = 0
        self._factor = self._hertz_factor = self._hertz_decimals = 0
        self._decimals, self._unit, self._hertz_unit = 6, MICRO, 1
        self._seconds = self._nanoseconds = self._step_s = self._step_ns = 0

    def begin(self, acquisition: Acquisition) -> None:
        """Takes its units and its clock from the acquisition, and starts the output. Allocates."""
        fs_uhz, plan = acquisition.sampler.fs_uhz, acquisition.chain.plan
        self._factor = acquisition.sampler.full_scale_uv
        if self._picovolts:
            self._factor, self._decimals = _unit_factor(self._factor, self._picovolts)
            self._unit = 10**self._decimals
        decimals = 9
        while fs_uhz * 10**decimals >= MICRO << 29:
            decimals -= 1
        self._hertz_factor = (fs_uhz * 10**decimals // (MICRO << 6) + 1) // 2
        self._hertz_decimals = decimals - 2  # The last two would be noise.
        self._hertz_unit = 10**self._hertz_decimals
        first_ns = int(2 * plan.first_centre) * MICRO * _NANO // (2 * fs_uhz)
        self._seconds, self._nanoseconds = _split_ns(first_ns)
        step_ns = (plan.decimate * MICRO * _NANO + fs_uhz // 2) // fs_uhz
        self._step_s, self._step_ns = _split_ns(step_ns)
        self.outbox.clear()
        self.add_text(self._header())

    def on_block(self, acquisition: Acquisition) -> None:
        words = acquisition.chain.words
        for index in range(acquisition.values):
            if self.with_frequency:
                added = self.add_record(words[2 * index], words[2 * index + 1], self._gap)
            else:
                added = self.add_record(words[index], 0, self._gap)
            if added:
                self._gap = 0
            else:
                self.count_lost(1)
            self._tick()

    def on_loss(self, values: int, samples: int) -> None:
        if values:
            self.count_lost(values)
        for _ in range(values):
            self._tick()

    def count_lost(self, values: int) -> None:
        self.lost = self.lost + values & COUNTER_MASK
        self._gap = GAP

    def lines_a_record(self) -> int:
        return 1

    def add_record(self, word: int, step: int, gap: int) -> bool:
        self._at = self.outbox.reserve(self._longest)
        if self._at < 0:
            return False
        self._spell(word >> FLAG_BITS, step, word & FLAG_MASK | gap)
        self._text(b"\r\n")
        self.outbox.tail = self._at
        return True

    def add_text(self, text: bytes) -> None:
        self._at = self.outbox.reserve(len(text))
        if self._at >= 0:
            self._text(text)
            self.outbox.tail = self._at

    def _header(self) -> bytes:
        return b""

    def _spell(self, amplitude: int, step: int, flags: int) -> None:
        raise NotImplementedError

    def _tick(self) -> None:
        self._seconds += self._step_s
        self._nanoseconds -= _NANO - self._step_ns  # Their sum might not be a small int.
        if self._nanoseconds < 0:
            self._nanoseconds += _NANO
        else:
            self._seconds += 1

    def _text(self, text: bytes) -> None:
        self._at = self._put_text(self.outbox.bytes, self._at, text, len(text))

    def _whole(self, label: bytes, value: int, fewest_digits: int = 1) -> None:
        out = self.outbox.bytes
        at = self._put_text(out, self._at, label, len(label))
        self._at = self._put_digits(out, at, value, fewest_digits)

    def _envelope(self, amplitude: int) -> None:
        value = scale(amplitude, self._factor)
        self._whole(self._label, value // self._unit)
        self._whole(b".", value % self._unit, self._decimals or 1)

    def _hertz(self, label: bytes, step: int) -> None:
        if self.with_frequency:
            value = (scale(step >> 3, self._hertz_factor) + 50) // 100
            self._whole(label, value // self._hertz_unit)
            self._whole(b".", value % self._hertz_unit, self._hertz_decimals)


class ArduinoLines(Lines):
    """All series share one axis there, so a mark is a 1 and not a count. Thonny breaks its curve
    wherever the words in a line change."""

    label = b"%s:"
    usual_rate = 20  # The Arduino IDE 2 shows 50 points, and Thonny 30.
    usual_bytes, frequency_bytes = 29, 19

    def _spell(self, amplitude: int, step: int, flags: int) -> None:
        self._envelope(amplitude)
        self._hertz(b",frequency:", step)
        if flags & CLIPPED:
            self._text(b",clipped:1")
        if flags & GAP:
            self._text(b",gap:1")


class TeleplotLines(Lines):
    """A line for each series, and each series has a chart of its own."""

    label = b">%s:"
    usual_bytes, frequency_bytes = 20, 21

    def lines_a_record(self) -> int:
        return 2 if self.with_frequency else 1

    def _spell(self, amplitude: int, step: int, flags: int) -> None:
        self._envelope(amplitude)
        self._hertz(b"\r\n>frequency:", step)
        if flags & CLIPPED != self._clipped:
            self._clipped = flags & CLIPPED
            self._whole(b"\r\n>clipped:", 1 if self._clipped else 0)
        if flags & GAP:
            self._whole(b"\r\n>lost:", self.lost)


class CsvLines(Lines):
    """Numbers only, and always as many: both plotters start afresh when the count changes."""

    label = b","
    usual_bytes, frequency_bytes = 24, 9

    def _header(self) -> bytes:
        frequency = b",frequency_hz" if self.with_frequency else b""
        return b"time_s," + self._name + frequency + b",flags\r\n"

    def _spell(self, amplitude: int, step: int, flags: int) -> None:
        self._whole(b"", self._seconds)
        self._whole(b".", self._nanoseconds // 100_000, 4)
        self._envelope(amplitude)
        self._hertz(b",", step)
        self._whole(b",", flags)
