"""An ESP32, S3 or C3 as MicroPython shows it: machine.ADC, DAC, UART and mem32."""

from typing import Any

from . import wire
from .chip import Chip
from .esp32_converter import Converter
from .esp32_costs import Costs
from .esp32_i2s import I2S
from .esp32_ram import DriverRam
from .esp32_registers import DMA_IS_RUNNING, ClassicBus, GdmaBus
from .link import Link
from .memory import addressof

# (GPIO count, ADC1 pins by channel, ADC2 pins)
_PINS = {
    "esp32": (40, (36, 37, 38, 39, 32, 33, 34, 35), (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)),
    "esp32s3": (49, range(1, 11), range(11, 21)),
    "esp32c3": (22, range(5), (5,)),
}
_TOP_MV = (950, 1250, 1750, 2450)  # of the classic chip's linear range, by attenuation
_HARD_RESET, _SOFT_RESET = 2, 5
_STILL_SAMPLING_US = 1_100_000
_LEAST_UART_DIVIDER = 4  # Below this, a bit's edges are too coarse for any adapter.
_UART_FIFO_BYTES = 128


class Esp32(Chip):
    platform = "esp32"
    cpu_hz = 160_000_000
    call_us, cap_us = 4, 0  # No real time counts, so a timing measurement always comes out alike.

    def __init__(self, link: Link, config: dict[str, Any]) -> None:
        super().__init__(link, config)
        self.pin_count, self.adc1_pins, self.adc2_pins = _PINS[self.name]
        if self.name == "esp32":
            self.pins_without_pulls = range(34, 40)
        self.reset_cause = (1, _HARD_RESET, 3, 1)[config["cause"]]
        self.converter = Converter(self.name, self.faults)
        self.ram = DriverRam(self.name, self.faults["driver_ram_bytes"])
        self.bus: Any = (ClassicBus if self.name == "esp32" else GdmaBus)(self)
        self.i2s: I2S | None = None
        self.clock.after_sleep = self.bus.scanner.catch_up
        Costs(self)
        self._byte = bytearray(1)
        self._has_booted = False
        ADC.chip = DAC.chip = UART.chip = I2S.chip = self

    def modules(self) -> dict[str, Any]:
        if not self._has_booted and self.config["scratch"][DMA_IS_RUNNING]:
            self.link.record(self.clock.now_us, wire.SCRATCH, DMA_IS_RUNNING, 0, 0)
            self.console.say(b"virtual board: DMA outlived the reset, and wrote into this boot\r\n")
        self._has_booted = True
        extra = {"DAC": DAC} if self.name == "esp32" else {}
        causes = {"HARD_RESET": _HARD_RESET, "DEEPSLEEP_RESET": 4, "SOFT_RESET": _SOFT_RESET}
        classes = {"ADC": ADC, "I2S": I2S, "UART": UART, "mem32": self.bus}
        return {"machine": self.machine(**dict(extra, **dict(classes, **causes)))}

    def soft_reset(self) -> None:
        """The baud rate and the watchdog stay."""
        super().soft_reset()
        if self.i2s:
            self.i2s.deinit()  # by its finaliser
        self.reset_cause = _SOFT_RESET
        self.clock.sampling_until_us = 0

    def note_sampling(self) -> None:
        self.clock.sampling_until_us = self.clock.now_us + _STILL_SAMPLING_US

    def bytearray_at(self, address: int, size: int) -> Any:
        return self.ram.view(address, size)

    def is_usb_waiting(self) -> bool:
        """Whether the USB port still holds bytes that the PC has not taken."""
        return self.console.port.is_waiting()

    def send_by_uart(self, byte: int) -> None:
        if self.console.uart.level(self.clock.now_us) >= _UART_FIFO_BYTES:
            raise OSError("a write to the UART's full FIFO is lost")
        self._byte[0] = byte
        self.console.uart.send(addressof(self._byte), 1)

    def _freq(self, cpu_hz: int = 0) -> int | None:
        if cpu_hz and cpu_hz // 1_000_000 not in (20, 40, 80, 160, 240 * (self.name != "esp32c3")):
            raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
        return super()._freq(cpu_hz)

    def _idle(self) -> None:
        self.clock.observe(20)


class ADC:
    chip: Any = None
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

    def __init__(self, pin: Any, *, atten: int = 3) -> None:
        chip = self.chip
        self._pin = chip.pin_number(pin)
        on_adc2 = self._pin in chip.adc2_pins
        if not on_adc2 and self._pin not in chip.adc1_pins:
            raise ValueError("invalid pin")
        if on_adc2 and chip.name == "esp32c3":
            raise OSError(-258, "ESP_ERR_INVALID_ARG")
        self._locked = on_adc2 and chip.faults["wifi_active"]
        self._read_us = chip.faults["adc_read_us"]
        self.atten(atten)
        chip.bus.scanner.catch_up()
        chip.bus.is_powered = True
        if not chip.bus.scanner.is_running:
            chip.bus.scanner.is_signal_fresh = True
            chip.feed.start(wire.MILLIVOLTS, self._pin)

    def atten(self, attenuation: int) -> None:
        if attenuation not in range(len(_TOP_MV)):
            raise ValueError("invalid attenuation")
        self._low_mv, top_mv = self.chip.config["input_range_mv"]
        self._attenuation, self._top_mv = attenuation, _TOP_MV[attenuation]
        self._high_mv = top_mv * _TOP_MV[attenuation] // _TOP_MV[-1]

    def init(self, *, atten: int = 3) -> None:
        self.atten(atten)

    def read_uv(self) -> int:
        return 1000 * min(max(self._convert(), self._low_mv), self._high_mv)

    def read(self) -> int:
        return self._code(self._convert())

    def _convert(self) -> int:
        chip, scanner = self.chip, self.chip.bus.scanner
        scanner.catch_up()
        if self._locked or chip.bus.spoils_read(self._pin):
            millivolts = 0
        elif scanner.is_signal_fresh:
            chip.feed.select(wire.MILLIVOLTS, self._pin)
            millivolts = chip.feed.now()
        else:
            millivolts = scanner.millivolts_now()
        if self._pin in chip.adc1_pins:
            channel = list(chip.adc1_pins).index(self._pin)
            chip.bus.read_once(self._code(millivolts), channel, self._attenuation)
        chip.note_sampling()
        chip.clock.observe(self._read_us - chip.call_us)
        return millivolts

    def _code(self, millivolts: int) -> int:
        codes = self.chip.converter.codes()
        return codes[min(millivolts * _TOP_MV[-1] // self._top_mv, len(codes) - 1)]

    def read_u16(self) -> int:
        code = self.read()
        return code << 4 | code >> 8


class DAC:
    chip: Any = None

    def __init__(self, pin: Any) -> None:
        self._pin = self.chip.pin_number(pin)
        self._value = -1
        if self._pin not in (25, 26):
            raise ValueError("invalid Pin for DAC")

    def write(self, value: int) -> None:
        if not 0 <= value <= 255:
            raise ValueError("value out of range")
        now_us = self.chip.clock.observe()
        if value != self._value:
            self._value = value
            self.chip.link.record(now_us, wire.DAC, self._pin, value, 0)

    def deinit(self) -> None:
        self.write(0)


class UART:
    """UART0 has no IDF driver, so MicroPython sets the rate and then fails."""

    chip: Any = None

    def __init__(self, number: int, baudrate: int = 115_200, **settings: Any) -> None:
        if number:
            raise ValueError("the virtual board has only UART(0)")
        if baudrate > 0:
            clock_hz = self.chip.bus.uart_clock_hz()
            divider_q4 = 16 * clock_hz // baudrate
            is_usable = divider_q4 >= 16 * _LEAST_UART_DIVIDER
            self.chip.console.uart.set_baud(baudrate if is_usable else baudrate * 3 // 4)
        self.chip.console.say(b"E (0) uart: uart_wait_tx_done(): uart driver error\r\n")
        raise OSError(-1, "ESP_FAIL")
