"""machine.mem32 on an ESP32: the registers of the ADC's DMA, after ESP-IDF's `soc` headers.

A register that is not modelled keeps what was written to it.
"""

from typing import Any

from . import wire
from .esp32_dma import Channel, Scanner

DMA_IS_RUNNING = 0  # The scratch word that tells the next boot


def _field(value: int, high: int, low: int) -> int:
    return value >> low & (1 << high - low + 1) - 1


class Bus:
    """What the chips share. A subclass says how the I2S driver, a plain read and a write to a
    register act on its own."""

    def __init__(self, chip: Any, defaults: dict[int, int]) -> None:
        self.chip = chip
        self.values = dict(defaults)
        self.values.update(chip.converter.fuses)
        self.channel = Channel(chip.ram)
        self.scanner = Scanner(chip)
        self.is_clocked = False  # The DMA has a clock only while a driver uses it.
        self.is_powered = False

    def __getitem__(self, address: int) -> int:
        self._look(address)
        ram = self.chip.ram
        value = ram.read(address) if ram.covers(address) else self.read(address)
        return value - (value >> 31 << 32)

    def __setitem__(self, address: int, value: int) -> None:
        self._look(address)
        if self.chip.ram.covers(address):
            self.chip.ram.write(address, value & 0xFFFFFFFF)
        else:
            self.write(address, value & 0xFFFFFFFF)
            self.update()

    def get(self, address: int, high: int, low: int = -1) -> int:
        return _field(self.values.get(address, 0), high, high if low < 0 else low)

    def read(self, address: int) -> int:
        return self.values.get(address, 0)

    def write(self, address: int, value: int) -> None:
        self.values[address] = value

    def update(self) -> None:
        """Starts or stops the scanner as the registers now have it."""
        should_run = self.is_clocked and self.is_powered and self.is_set_to_run()
        if should_run and not self.scanner.is_running:
            self.start_scanner()
        elif self.scanner.is_running and not should_run and not self.ignores_stop():
            self.scanner.stop()

    def ignores_stop(self) -> bool:
        return self.chip.faults["dma_ignores_stop"] and self.is_clocked and self.scanner.is_running

    def stop_channel(self) -> None:
        if not self.ignores_stop():
            self.channel.stop()

    def events(self, bits: dict[str, int], enabled: int) -> int:
        """The driver's handler clears whichever interrupts are enabled."""
        return sum([1 << bits[event] for event in self.channel.events]) & ~enabled

    def clear_events(self, bits: dict[str, int], value: int) -> None:
        self.channel.events = {name for name in self.channel.events if not value >> bits[name] & 1}

    def keep_result(self, address: int, code: int) -> None:
        self.scanner.catch_up()
        self.values[address] = code if self.chip.faults["adc_keeps_result"] else 0

    def spoils_read(self, pin: int) -> bool:
        """Whether a plain read of this pin gets the conversion of another."""
        return False

    def close_driver(self) -> None:
        self.scanner.catch_up()
        self.is_clocked = False
        self.channel.stop()
        self.update()

    def is_set_to_run(self) -> bool:
        raise NotImplementedError

    def start_scanner(self) -> None:
        raise NotImplementedError

    def _look(self, address: int) -> None:
        if address % 4:
            raise ValueError(f"address {address:08x} is not aligned to 4 bytes")
        self.chip.clock.observe()
        self.scanner.catch_up()


_SENS_READ_CTRL, _SENS_MEAS_START1 = 0x3FF48800, 0x3FF48854
_SAR_CTRL, _SAR_CTRL2, _SAR_FSM, _SAR1_PATT_TAB1 = range(0x3FF66010, 0x3FF66020, 4)
_I2S0 = 0x3FF4F000
_CONF, _INT_RAW, _INT_ENA, _INT_CLR = _I2S0 + 0x08, _I2S0 + 0x0C, _I2S0 + 0x14, _I2S0 + 0x18
_FIFO_CONF, _RXEOF_NUM, _IN_LINK, _IN_EOF = _I2S0 + 0x20, _I2S0 + 0x24, _I2S0 + 0x34, _I2S0 + 0x3C
_LC_CONF, _CONF2, _CLKM, _SAMPLE_RATE = _I2S0 + 0x60, _I2S0 + 0xA8, _I2S0 + 0xAC, _I2S0 + 0xB0
_I2S_EVENTS = {"eof": 9, "error": 13, "empty": 15}
_UART0_CONF0 = 0x3FF40020
_LIMIT_NEEDED_US = 15


class ClassicBus(Bus):
    def __init__(self, chip: Any) -> None:
        super().__init__(chip, {_SAR_CTRL: 0x7F8240, _SAR_CTRL2: 0x1FE, _UART0_CONF0: 0x1C})
        self._is_jammed = self._was_running = False

    def uart_clock_hz(self) -> int:
        return 80_000_000 if self.get(_UART0_CONF0, 27) else 1_000_000

    def open_driver(self, first_descriptor: int) -> None:
        """As `i2s_channel_init_std_mode` and `i2s_channel_enable` leave I2S0."""
        self.is_clocked = True
        self.values[_SAR_CTRL] &= ~(1 << 26)
        self.values.update({_CONF: 0x30920, _INT_ENA: 1 << 9, _FIFO_CONF: 0x121820, _CONF2: 0})
        self.values.update({_RXEOF_NUM: 512, _CLKM: 0x120000 | 78, _SAMPLE_RATE: 0x810106})
        self.values[_IN_LINK] = first_descriptor & 0xFFFFF
        self.channel.start(first_descriptor)

    def read_once(self, code: int, channel: int, attenuation: int) -> None:
        """It takes the converter back from the scanner."""
        self.keep_result(_SENS_MEAS_START1, code)
        self.values[_SENS_READ_CTRL] = 1 << 28 | 0x70901
        self.update()

    def read(self, address: int) -> int:
        if address >> 12 == _I2S0 >> 12 and not self.is_clocked:
            return 0
        if address == _INT_RAW:
            return self.events(_I2S_EVENTS, self.values[_INT_ENA])
        return self.channel.finished if address == _IN_EOF else super().read(address)

    def write(self, address: int, value: int) -> None:
        if address >> 12 == _I2S0 >> 12 and not self.is_clocked:
            return
        if address == _INT_CLR:
            self.clear_events(_I2S_EVENTS, value)
        elif address == _IN_LINK:
            if value >> 28 & 1:
                self.stop_channel()
            elif value >> 29 & 1:
                self.channel.checks_owner = bool(self.get(_LC_CONF, 12))
                self.channel.start(0x3FF00000 | value & 0xFFFFF)
            value &= 0xFFFFF
        elif address == _LC_CONF and value & 1:
            self.stop_channel()
            self.scanner.in_frame = 0
        elif address == _CONF and value & 1 << 5 and not self.get(_CONF, 5):
            self._is_jammed = not self.get(_SAR_CTRL2, 0)
        elif address == _SAR_CTRL2 and not value & 1 and self.scanner.is_running:
            self._is_jammed = self.scanner.running_us() < _LIMIT_NEEDED_US
            if not self.chip.faults["dma_limit_stays"]:
                self.scanner.lift_limit()
        super().write(address, value)

    def update(self) -> None:
        """A reset by software or by the watchdog does not stop I2S0."""
        self.scanner.has_converter = bool(self.get(_SENS_READ_CTRL, 27))
        super().update()
        if self.scanner.is_running != self._was_running:
            self._was_running = self.scanner.is_running
            now_us = self.chip.clock.now_us
            self.chip.link.record(now_us, wire.SCRATCH, DMA_IS_RUNNING, int(self._was_running), 0)

    def is_set_to_run(self) -> bool:
        get = self.get
        is_routed = get(_SAR_CTRL, 26) and get(_CONF2, 5)
        is_adc1_alone = not get(_SAR_CTRL, 5, 3) and not get(_SAR_CTRL, 25)
        is_16_bit_mono = get(_FIFO_CONF, 20, 16) == 0x11 and get(_SAMPLE_RATE, 23, 18) == 16
        is_started = get(_CONF, 5) and get(_FIFO_CONF, 12) and not self._is_jammed
        return bool(is_routed and is_adc1_alone and is_16_bit_mono and is_started)

    def start_scanner(self) -> None:
        get = self.get
        parts = get(_CLKM, 19, 14) or 1
        divisor = 2 * get(_SAMPLE_RATE, 11, 6) * (get(_CLKM, 7, 0) * parts + get(_CLKM, 13, 8))
        entries = [
            get(_SAR1_PATT_TAB1 + at // 4 * 4, 31 - at % 4 * 8, 24 - at % 4 * 8)
            for at in range(get(_SAR_CTRL, 18, 15) + 1)
        ]
        _require_11_db(all(entry & 15 == 15 for entry in entries))
        self.scanner.frame = 2 * self.values[_RXEOF_NUM]
        pattern = [entry >> 4 for entry in entries]
        rate = 160_000_000 * parts, divisor
        self.scanner.start(self.channel, rate, pattern, not get(_SAR_CTRL2, 9))
        self.scanner.limit = get(_SAR_CTRL2, 8, 1)


_APB_CTRL, _APB_CTRL2, _APB_PATT_TAB1 = 0x60040000, 0x60040004, 0x60040018
_S3_READER1_CTRL, _S3_MEAS1_CTRL2, _S3_MEAS1_MUX = 0x60008800, 0x6000880C, 0x60008810
_S3_PERIP_RST_EN0 = 0x600C0020
_C3_ONETIME, _C3_DATA_STATUS = 0x60040020, 0x6004002C
_GDMA = 0x6003F000
_DRIVERS_CHANNEL = 1  # ESP-IDF allots from 0, but SPI or the radio's SHA may have come first.
_I2S0_ID, _ADC_ID, _NO_ID = 3, 8, 63
_UART0_FIFO, _C3_EP1_CONF, _S3_DIEPTSIZ2 = 0x60000000, 0x60043004, 0x60080950


class GdmaBus(Bus):
    """An S3 or C3. Of its DMA channels, only the one that the I2S driver claims is modelled."""

    def __init__(self, chip: Any) -> None:
        self._is_s3 = is_s3 = chip.name == "esp32s3"
        base = _GDMA + 0xC0 * _DRIVERS_CHANNEL + (0 if is_s3 else 0x70)
        offsets = (0, 4, 0x20, 0x28, 0x48) if is_s3 else (0, 4, 0x10, 0x18, 0x30)
        self._conf0, self._conf1, self._link, self._eof, self._peri = [base + at for at in offsets]
        self._raw = base + 8 if is_s3 else _GDMA + 16 * _DRIVERS_CHANNEL
        self._enabled, self._clear = self._raw + 8, self._raw + 12
        self._dma_conf, self._clkm = (0x6004006C, 0x60040070) if is_s3 else (0x60040050, 0x60040054)
        self._events = {"eof": 1, "error": 3 if is_s3 else 5, "empty": 4 if is_s3 else 7}
        self._after_reset = {_APB_CTRL: 0x40038240, _APB_CTRL2: 0xA1FE, _APB_PATT_TAB1: 0}
        self._after_reset.update({self._dma_conf: 255, self._clkm: 4})
        super().__init__(chip, self._after_reset)
        self.values[self._peri] = _NO_ID

    def uart_clock_hz(self) -> int:
        return 40_000_000

    def open_driver(self, first_descriptor: int) -> None:
        self.is_clocked = True
        self.values.update({self._peri: _I2S0_ID, self._enabled: 1 << 1})
        self.values[self._link] = 1 << 20 | first_descriptor & 0xFFFFF
        self.channel.start(first_descriptor)

    def close_driver(self) -> None:
        self.values[self._peri] = _NO_ID
        super().close_driver()

    def read_once(self, code: int, channel: int, attenuation: int) -> None:
        """It loads its attenuation's offset, and an S3's takes the converter from the scanner."""
        self.keep_result(_S3_MEAS1_CTRL2 if self._is_s3 else _C3_DATA_STATUS, code)
        self.scanner.has_offset_for_11_db = attenuation == 3
        if self._is_s3:
            self.values.update({_S3_MEAS1_MUX: 0, _S3_READER1_CTRL: 0x20040001})
        else:
            self.values[_C3_ONETIME] = 1 << 29 | channel << 25 | attenuation << 23
        self.update()

    def spoils_read(self, pin: int) -> bool:
        """A C3 has one controller for both, and only a reset of the chip stops its timer."""
        is_timed = not self._is_s3 and self.get(_APB_CTRL2, 24)
        return bool(is_timed) and self.get(_APB_PATT_TAB1, 22, 20) != pin

    def update(self) -> None:
        self.scanner.has_converter = not self._is_s3 or bool(self.get(_S3_MEAS1_MUX, 31))
        super().update()

    def read(self, address: int) -> int:
        if address == self._raw:
            return self.events(self._events, self.values.get(self._enabled, 0))
        if address == (_S3_DIEPTSIZ2 if self._is_s3 else _C3_EP1_CONF):
            is_held = self.chip.is_usb_waiting()
            return is_held << 19 if self._is_s3 else (not is_held) << 1
        return self.channel.finished if address == self._eof else super().read(address)

    def write(self, address: int, value: int) -> None:
        if address == _UART0_FIFO:
            self.chip.send_by_uart(value & 255)
        elif address == self._clear:
            self.clear_events(self._events, value)
        elif address == self._link:
            if value >> 21 & 1:
                self.stop_channel()
            elif value >> 22 & 1 and self.is_clocked:
                self.channel.checks_owner = bool(self.get(self._conf1, 12))
                self.channel.start(0x3FC00000 | value & 0xFFFFF)
            value &= 0x1FFFFF
        elif address == self._conf0 and value & 1:
            self.stop_channel()
        elif address == self._dma_conf:
            self.scanner.frame = value & 0xFFFF
            # The C3's count outlives every reset, and clears only on meeting the limit.
            if not self._is_s3 and self.scanner.in_frame == self.scanner.frame:
                self.scanner.in_frame = 0
        elif address == _S3_PERIP_RST_EN0 and self._is_s3 and value >> 28 & 1:
            # ESP-IDF resets the whole controller to clear the count, so nothing less does here.
            self.values.update(self._after_reset)
            self.update()
            self.scanner.in_frame = 0
        super().write(address, value)

    def is_set_to_run(self) -> bool:
        get = self.get
        if self._is_s3:
            is_ours = get(_APB_CTRL2, 11) and not get(_APB_CTRL, 5, 3)
        else:
            is_ours = get(_APB_CTRL, 28, 27) == 3 and not get(_C3_ONETIME, 31, 30)
        has_clock = get(_APB_CTRL, 6) and get(self._clkm, 22, 21) == 2
        is_routed = get(self._dma_conf, 31) and get(self._peri, 5, 0) == _ADC_ID
        return bool(is_ours and has_clock and is_routed and get(_APB_CTRL2, 24))

    def start_scanner(self) -> None:
        get = self.get
        target = get(_APB_CTRL2, 23, 12) + self.chip.faults["dma_period_extra"]
        entries = [
            get(_APB_PATT_TAB1 + at // 4 * 4, 23 - at % 4 * 6, 18 - at % 4 * 6)
            for at in range(get(_APB_CTRL, 18 if self._is_s3 else 17, 15) + 1)
        ]
        _require_11_db(all(entry & 3 == 3 for entry in entries))
        rate = 80_000_000, 2 * (get(self._clkm, 7, 0) + 1) * target
        pattern = [entry >> 2 for entry in entries]
        self.scanner.start(self.channel, rate, pattern, bool(get(_APB_CTRL2, 9)))


def _require_11_db(holds: bool) -> None:
    if not holds:
        raise ValueError("the virtual board's scanner converts only 12 bits at 11 dB")
