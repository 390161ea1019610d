"""A receiving DMA channel of an ESP32, and the ADC's scanner that feeds it.

Conversions are worked out when someone looks. The registers are in `esp32_registers`.
"""

from array import array
from typing import Any

from . import wire
from .esp32_ram import DriverRam
from .memory import addressof, move

_OWNER, _EOF = 1 << 31, 1 << 30
_LENGTH_SHIFT = 12
_SIZE = 0xFFF
_BATCH = 64  # Conversions that reach memory together
_LARGEST_RING = 1 << 16
_WRONG_OFFSET = 300  # Codes. Each chip and attenuation has its own.


class Channel:
    """Follows a list of descriptors. `events` gathers "eof", "error" and "empty"."""

    def __init__(self, ram: DriverRam) -> None:
        self.checks_owner = False
        self.finished = 0
        self.events: set[str] = set()
        self.room = 0  # Bytes left in the block in hand; none when the channel is stopped.
        self._ram = ram
        self._descriptor = self._at = 0

    def start(self, descriptor: int) -> None:
        self._descriptor, self.room = descriptor, 0
        if not descriptor:
            self.events.add("empty")
        elif not self._ram.is_allocated(descriptor, 12) or (
            self.checks_owner and not self._ram.read(descriptor) & _OWNER
        ):
            self.events.add("error")
        else:
            self.room = self._ram.read(descriptor) & _SIZE
            self._at = self._ram.read(descriptor + 4)

    def stop(self) -> None:
        self.room = 0

    def put(self, source: int, size: int, ends_frame: bool) -> None:
        """At most `room` bytes. With no source they are old enough to be overwritten anyway."""
        ram = self._ram
        if source:
            move(ram.on_pc(self._at, size), source, size)
        self._at += size
        self.room -= size
        if ends_frame or not self.room:
            capacity = ram.read(self._descriptor) & _SIZE
            length = capacity - self.room << _LENGTH_SHIFT
            ram.write(self._descriptor, capacity | length | (_EOF if ends_frame else 0))
            if ends_frame:
                self.finished = self._descriptor
                self.events.add("eof")
            self.start(ram.read(self._descriptor + 8))


class Scanner:
    """Converts the channels of its pattern in turn, `ticks_hz / divisor` times a second.

    ESP-IDF forbids a plain read meanwhile and does not say what follows. Here it is the worst: the
    scanner goes on, with the right tags and wrong codes.
    """

    def __init__(self, chip: Any) -> None:
        self.is_running = False
        self.frame = 0  # Conversions from one end of frame to the next
        self.in_frame = 0
        self.is_signal_fresh = self.has_converter = self.has_offset_for_11_db = True
        self._chip = chip
        self._faults = faults = chip.faults
        self._width = 2 if chip.name == "esp32" else 4
        self._swap = int(self._width == 2 and faults["dma_pairs_swapped"] is not False)
        self._millivolts = array("H", bytearray(2 * _BATCH))
        self._words = array("H" if self._width == 2 else "I", bytearray(self._width * _BATCH))
        self._tables: dict[bool, Any] = {}
        self._signal_began_us = 0

    def start(
        self, channel: Channel, rate: tuple[int, int], pattern: list[int], is_inverted: bool
    ) -> None:
        chip = self._chip
        self._channel, (self._ticks_hz, self._divisor) = channel, rate
        self._tags = [number << (12 if self._width == 2 else 13) for number in pattern]
        self._codes = self._table(is_inverted != self._faults["dma_inverted"])
        self._began_us = chip.clock.now_us
        self._done = self._paused = self.limit = 0
        self._pin = chip.adc1_pins[pattern[0] % len(chip.adc1_pins)]
        if self.is_signal_fresh:
            self._signal_began_us = self._began_us
            chip.feed.start(wire.MILLIVOLTS, self._pin, *rate)
        else:  # The signal has gone on while the DMA was being started again.
            chip.feed.set_rate(*rate)
        self._first = self._periods(self._began_us - self._signal_began_us)
        self.is_signal_fresh, self.is_running = False, True
        chip.note_sampling()

    def stop(self) -> None:
        self.catch_up()
        if self.is_running:
            self.is_running = False
            if self._chip.name != "esp32":  # What was under way is counted, too.
                self.in_frame = (self.in_frame + self._due() - self._done) % max(1, self.frame)

    def millivolts_now(self) -> int:
        """For a plain read of the signal that the scanner has started."""
        return self._chip.feed.at(self._periods(self._chip.clock.now_us - self._signal_began_us))

    def lift_limit(self) -> None:
        self._paused = self._periods(self._chip.clock.now_us - self._began_us) - self._due()
        self.limit = 0

    def running_us(self) -> int:
        return self._chip.clock.now_us - self._began_us

    def catch_up(self) -> None:
        if not self.is_running:
            return
        self._chip.note_sampling()
        due, channel = self._due(), self._channel
        while channel.room:
            to_end = (self.frame - self.in_frame - 1) % (1 << 16) + 1
            count = min(_BATCH, to_end, max(1, channel.room // self._width))
            if self._done + count > due:
                return
            if not self._is_stalled():
                is_kept = due - self._done < _LARGEST_RING
                source = self._convert(count) if is_kept else 0
                channel.put(source, count * self._width, count == to_end)
                self.in_frame = 0 if count == to_end else self.in_frame + count
            self._done += count
        self._done = due

    def _periods(self, duration_us: int) -> int:
        return duration_us * self._ticks_hz // (self._divisor * 1_000_000)

    def _due(self) -> int:
        periods, limit = self._periods(self.running_us()) - self._paused, self.limit
        if limit and periods > limit:  # Of every limit + 1 periods, two are a pause.
            return limit + (periods - limit) * (limit - 1) // (limit + 1)
        return periods

    def _is_stalled(self) -> bool:
        if not self._faults["dma_stalls_on_flash"]:
            return False
        at_us = self._began_us + self._done * self._divisor * 1_000_000 // self._ticks_hz
        return any(began <= at_us < ended for began, ended in self._chip.clock.masked_us)

    def _convert(self, count: int) -> int:
        millivolts, words, codes, swap = self._millivolts, self._words, self._codes, self._swap
        self._chip.feed.copy(addressof(millivolts), self._first + self._done, count)
        tags, repeats = self._tags, self._faults["dma_repeats"]
        if len(tags) == 1 and not repeats:
            tag = tags[0]
            for at in range(count):
                words[at ^ swap] = codes[millivolts[at]] | tag
        else:
            for at in range(count):
                made = at & ~1 if repeats else at
                words[at ^ swap] = codes[millivolts[made]] | tags[(self._done + made) % len(tags)]
        if not (self.has_converter and self.has_offset_for_11_db):
            for at in range(count):
                code = words[at] & 4095
                words[at] += (max(0, code - _WRONG_OFFSET) if self.has_converter else 2048) - code
        for at in range(min(count, self._faults["dma_leading_junk"] - self._done)):
            words[at] = 0
        return addressof(words)

    def _table(self, is_inverted: bool) -> Any:
        if is_inverted not in self._tables:
            gain, offset = self._faults["dma_code_gain"], self._faults["dma_code_offset"]
            codes = [int(code * gain) + offset for code in self._chip.converter.codes()]
            flip = 4095 if is_inverted else 0
            self._tables[is_inverted] = array("H", [min(max(c, 0), 4095) ^ flip for c in codes])
        return self._tables[is_inverted]
