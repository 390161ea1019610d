"""An RP2040 or RP2350 as MicroPython shows it: machine.mem32, machine.ADC and rp2."""

from typing import Any

from . import rp2_adc, wire
from .chip import Chip, Module
from .link import Link
from .rp2_adc import CS, CS_AINSEL, CS_AINSEL_SHIFT, CS_EN, CS_START_ONCE, AdcBlock
from .rp2_dma import AL1_CTRL, Channel, DmaController
from .rp2_module import DMA
from .rp2_watchdog import WatchdogBlock

# (ADC base, watchdog base, DMA's CHAN_ABORT)
_ADDRESSES = {
    "rp2040": (0x4004C000, 0x40058000, 0x50000444),
    "rp2350": (0x400A0000, 0x400D8000, 0x50000464),
}
_DMA_BASE, _DMA_STRIDE = 0x50000000, 0x40
_ALIAS, _ALIAS_XOR, _ALIAS_SET, _ALIAS_CLEAR = 0x3000, 0x1000, 0x2000, 0x3000
_LED_PIN = 25


class Rp2(Chip):
    platform = "rp2"
    max_watchdog_ms = 8388
    pwm_range_hz = (8, 62_500_000)
    pin_count = 30
    call_us, cap_us = 2, 500

    def __init__(self, link: Link, config: dict[str, Any]) -> None:
        super().__init__(link, config)
        self.cpu_hz = 125_000_000 if self.name == "rp2040" else 150_000_000
        self.watchdog = WatchdogBlock(self)
        self.reset_cause = 3 if self.watchdog.caused_reboot() else 1
        self.adc = AdcBlock(self.clock, self.feed, self.faults)
        fifo_address = _ADDRESSES[self.name][0] + rp2_adc.FIFO
        self.dma = DmaController(self.name, self.adc, self.feed, fifo_address)
        self.clock.after_sleep = self.adc.catch_up
        DMA.chip = ADC.chip = self

    def modules(self) -> dict[str, Any]:
        modules = {"machine": self.machine(ADC=ADC, mem32=Bus(self)), "rp2": Module()}
        if self.version >= (1, 22):
            modules["rp2"] = Module(DMA=DMA)
        return modules

    def pin_number(self, name: Any) -> int:
        if name == "LED":
            return wire.RADIO_LED_PIN if " W " in self.config["machine"] else _LED_PIN
        return super().pin_number(name)

    def start_watchdog(self, timeout_us: int) -> None:
        self.watchdog.mark_enabled()
        super().start_watchdog(timeout_us)

    def reset(self) -> None:
        self.watchdog.reboot()

    def release(self, channel: Channel) -> None:
        """DMA.close(), which stops the transfer only since v1.27."""
        channel.claimed = False
        if self.version >= (1, 27):
            for register in (AL1_CTRL, 0, 1, 2):
                self.dma.write(channel, register, 0)
            self.dma.abort(channel)
            channel.buffers = [None, None]

    def soft_reset(self) -> None:
        """The ADC and the watchdog run on."""
        super().soft_reset()
        for channel in self.dma.channels:
            if channel.claimed:
                self.release(channel)

    def _idle(self) -> None:
        self.console.receiver.wait(self.clock.observe() + 1000)


class Bus:
    """machine.mem32. A register that is not modelled keeps what was written to it."""

    def __init__(self, chip: Rp2) -> None:
        self._chip = chip
        self._adc_base, self._watchdog_base, self._dma_abort = _ADDRESSES[chip.name]
        self._others: dict[int, int] = {}

    def __getitem__(self, address: int) -> int:
        self._chip.clock.observe()
        value = self._read(self._register(address))
        return value - (value >> 31 & 1) * (1 << 32) if value < 1 << 32 else value

    def __setitem__(self, address: int, value: int) -> None:
        chip = self._chip
        chip.clock.observe()
        register, alias = self._register(address), address & _ALIAS
        value = written = value & 0xFFFFFFFF
        if alias == _ALIAS_XOR:
            value ^= self._read(register)
        elif alias == _ALIAS_SET:
            value |= self._read(register)
        elif alias == _ALIAS_CLEAR:
            value = self._read(register) & ~value
        channel = self._channel(register)
        if register >> 12 == self._adc_base >> 12:
            chip.adc.write(register & 0xFFF, value, written)
        elif channel:
            chip.dma.write(channel, register % _DMA_STRIDE // 4, value)
        elif register == self._dma_abort:
            for channel in chip.dma.channels:
                if value >> channel.number & 1:
                    chip.dma.abort(channel)
        elif register >> 12 == self._watchdog_base >> 12:
            chip.watchdog.write(register & 0xFFF, value)
        else:
            self._others[register] = value

    def _register(self, address: int) -> int:
        if address % 4:
            raise ValueError(f"address {address:08x} is not aligned to 4 bytes")
        return address & ~_ALIAS

    def _channel(self, register: int) -> Channel | None:
        number = (register - _DMA_BASE) // _DMA_STRIDE
        channels = self._chip.dma.channels
        modelled = 0 <= number < len(channels) and register % _DMA_STRIDE // 4 <= AL1_CTRL
        return channels[number] if modelled else None

    def _read(self, register: int) -> int:
        chip, channel = self._chip, self._channel(register)
        if register >> 12 == self._adc_base >> 12:
            return chip.adc.read(register & 0xFFF)
        if channel:
            return chip.dma.read(channel, register % _DMA_STRIDE // 4)
        if register >> 12 == self._watchdog_base >> 12:
            return chip.watchdog.read(register & 0xFFF)
        return self._others.get(register, 0)


class ADC:
    chip: Any = None
    CORE_TEMP = rp2_adc.TEMPERATURE_CHANNEL

    def __init__(self, source: Any) -> None:
        if isinstance(source, int) and 0 <= source <= ADC.CORE_TEMP:
            self._channel = source
        else:
            self._channel = self.chip.pin_number(source) - rp2_adc.FIRST_PIN
            if not 0 <= self._channel < ADC.CORE_TEMP:
                raise ValueError("Pin doesn't have ADC capabilities")
        block = self.chip.adc
        if not block.read(CS) & CS_EN:
            block.reset()
            block.write(CS, CS_EN, 0)

    def read_u16(self) -> int:
        block = self.chip.adc
        self.chip.clock.observe(2)
        others = block.read(CS) & ~CS_AINSEL
        block.write(CS, others | self._channel << CS_AINSEL_SHIFT | CS_START_ONCE, 0)
        code = block.read(rp2_adc.RESULT)
        return code << 4 | code >> 8
