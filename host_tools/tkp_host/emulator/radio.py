"""The Pico W's radio chip, as far as its LED needs it. It finds no network and joins none.

With no chip at all the driver would try for a third of a second at every write to the LED, and
print a warning. On a board it loads the chip's firmware once, and then sends a command a write.
Here the real driver does that, against rp2040py's model of the chip's registers. Only the PIO
program is skipped: a transfer's words are exchanged at once, and take their time on the wire.
"""

import struct
from collections.abc import Callable
from typing import Any

from rp2040py.external.cyw43 import bus as gspi
from rp2040py.external.cyw43.bus import GSPIBus
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.dma import BUSY
from rp2040py.peripherals.peripheral import BasePeripheral

from tkp_host.emulator.records import RADIO_LED, PinChange

_POWER_PIN, _DATA_PIN, _SELECT_PIN = 23, 24, 25
_PIO_BLOCKS = (0x50200, 0x50300)
_PIO_REQUESTS = range(16)
_PIO_CTRL, _PIO_FDEBUG = 0, 8
_WORD_NS = 32 * 32  # The driver clocks the bus at a quarter of the CPU's rate.
_SET_GPIO = b"gpioout\0"
# How long the chip takes, by the comments in its driver.
_START_NS = 29e6
_SET_COUNTRY, _SET_COUNTRY_NS = b"country\0", 32e6


class _Cyw43(GSPIBus):
    def __init__(self, mcu: Any, light: Callable[[bool], None]) -> None:
        super().__init__()
        self._clock, self._light = mcu.clock, light
        self._data_pin = mcu.gpio[_DATA_PIN]

    def exchange(self, words: list[int]) -> bytes:
        """What the chip answers to a command and its data, as they go over the wire."""
        header, *data = map(self._word, words)
        command = gspi._decode_header(header)
        if command.write:
            value = gspi._words_to_value(data, command.size)
            self.write_register(command.function, command.address, command.size, value)
        else:
            self._start_response(command)
        return self._response_bytes

    def _write_wlan(self, data: bytes) -> None:
        request = data[gspi.SDPCM_HEADER_LEN + gspi.IOCTL_HEADER_LEN :]
        if request.startswith(_SET_GPIO):
            mask, levels = struct.unpack_from("<II", request, len(_SET_GPIO))
            if mask & 1:
                self._light(bool(levels & 1))
        if request.startswith(_SET_COUNTRY):
            self._later(_SET_COUNTRY_NS, lambda: GSPIBus._write_wlan(self, data))
        else:
            super()._write_wlan(data)

    def _maybe_mark_ht_available(self, address: int) -> None:
        if address == gspi.CORE_WLAN_ARM + gspi.AI_IOCTRL_OFFSET:
            self._later(_START_NS, lambda: GSPIBus._maybe_mark_ht_available(self, address))

    def _build_async_event(self, *event: Any, **details: Any) -> bytes:
        """With the chip's padding after both headers: the driver counts on an event at byte 46."""
        plain, at = super()._build_async_event(*event, **details), gspi.SDPCM_HEADER_LEN
        frame = bytearray(plain[:at] + bytes(2) + plain[at : at + 4] + bytes(4) + plain[at + 4 :])
        struct.pack_into("<HH", frame, 0, len(frame), len(frame) ^ 0xFFFF)
        frame[7], frame[at + 5] = at + 2, 1  # Where the second header is, and the words after it.
        return bytes(frame)

    def _queue_scan_events(self) -> None:
        end = self._build_async_event(gspi.CYW43_EV_ESCAN_RESULT, gspi.CYW43_STATUS_SUCCESS)
        self.queue_rx_packet(end)

    def _queue_join_events(self) -> None:
        no_networks = 3
        self.queue_rx_packet(self._build_async_event(gspi.CYW43_EV_SET_SSID, no_networks))

    def _later(self, delay_ns: float, action: Callable[[], None]) -> None:
        self._clock.create_alarm(action).schedule(delay_ns)


class Radio(BasePeripheral):
    """Stands in for the PIO blocks while the chip is powered and selected."""

    def __init__(self, mcu: Any, record: Callable[[PinChange], None]) -> None:
        super().__init__(mcu, "RADIO")
        self._record = record
        self._chip = _Cyw43(mcu, self._light)
        self._is_lit = False
        self._channels: list[Any] = []
        self._transfer_ends = mcu.clock.create_alarm(self._finish_transfer)
        mcu.gpio[_SELECT_PIN].add_listener(self._select)
        mcu.gpio[_POWER_PIN].add_listener(self._power)

    def read_uint32(self, offset: int) -> int:
        return 0xFFFF_FFFF if offset == _PIO_FDEBUG else 0

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == _PIO_CTRL and value & 0xF:
            channels = self.rp2040.dma.channels
            waiting = [channel for channel in channels if channel.treq in _PIO_REQUESTS]
            # The channel that sends has the lower request.
            self._channels = sorted((c for c in waiting if c.active), key=lambda c: c.treq)
            self._transfer_ends.schedule(_WORD_NS * sum(c._trans_count for c in self._channels))

    def _finish_transfer(self) -> None:
        if not self._channels:
            return
        mcu, (sender, *receivers) = self.rp2040, self._channels
        sent = [mcu.read_uint32(sender._read_addr + 4 * n) for n in range(sender._trans_count)]
        answer = self._chip.exchange([gspi._swap_bytes(word) for word in sent])
        for receiver in receivers:
            for at in range(0, 4 * receiver._trans_count, 4):
                word = int.from_bytes(answer[at : at + 4], "little")
                mcu.write_uint32(receiver._write_addr + at, word)
        for channel in self._channels:
            channel._trans_count = 0
            channel._ctrl &= ~BUSY

    def _select(self, level: GPIOPinState, before: GPIOPinState) -> None:
        mcu = self.rp2040
        selected = level == GPIOPinState.LOW and mcu.gpio[_POWER_PIN].value == GPIOPinState.HIGH
        self._chip._on_cs_change(selected)
        for block, pio in zip(_PIO_BLOCKS, mcu.pio, strict=True):
            mcu.peripherals[block] = self if selected else pio
        if selected:
            mcu.dma.dreq.update(dict.fromkeys(_PIO_REQUESTS, False))

    def _power(self, level: GPIOPinState, before: GPIOPinState) -> None:
        if before == GPIOPinState.HIGH:
            self._chip.power_off()
            self._light(False)

    def _light(self, is_lit: bool) -> None:
        if is_lit != self._is_lit:
            self._is_lit = is_lit
            self._record(PinChange(self.rp2040.clock.nanos / 1e9, RADIO_LED, is_lit))
