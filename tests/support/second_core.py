"""An RP2 for the firmware's own Python on CPython, whose second core is unicorn.

The two take turns: core 1 runs until it sleeps, whenever samples come or Python looks at the time.
"""

import importlib
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import unicorn
from unicorn import arm_const

import tkp
from benchmarks.machine_code import EmulatedKernels
from benchmarks.machine_code.cpu import CortexM0, CortexM33
from benchmarks.machine_code.mpy import machine_code
from tkp import kernels
from tkp.settings import Settings

SRAM, DMA, SIO, SYSTEM = 0x2000_0000, 0x5000_0000, 0xD000_0000, 0xE000_E000
FIFO_ST, FIFO_WR, FIFO_RD = SIO + 0x50, SIO + 0x54, SIO + 0x58
FIFO_EMPTY, FIFO_OVER = 1 << 8, 1 << 11
WFI = b"\x30\xbf"
PWM_TOP = 4166
# From the data sheets: the ADC, the PWM, the PSM and core 1's bit, and GPIO_OUT_SET and _CLR.
CHIPS = {
    "rp2040": (CortexM0, 0x4004_C000, 0x4005_0000, 0x4001_0000, 1 << 16, 0x14, 0x18),
    "rp2350": (CortexM33, 0x400A_0000, 0x400A_8000, 0x4001_8000, 1 << 24, 0x18, 0x20),
}
_MODELS = {"rp2040": arm_const.UC_CPU_ARM_CORTEX_M0, "rp2350": arm_const.UC_CPU_ARM_CORTEX_M33}
_FOR_THE_CHIP = ("board.core1", "board.ring", "samplers.rp2_dma", "engine.second_core")


class Rig:
    """`pins` and `duties` note each change with the number of samples converted by then."""

    def __init__(self, name, monkeypatch):
        cpu, self._adc, self._pwm, self._psm, self._proc1, self._set, self._clear = CHIPS[name]
        self.converted = self.gpio = self._now_us = 0
        self.pins, self.duties = [], []
        self.is_running = self.is_stuck = False
        self._buffers, self._free, self._entries, self._sleeps = {}, SRAM, {}, set()
        self._sent, self._echoes, self._channels = [], [], []
        self._words = {self._adc + 8: FIFO_EMPTY}
        self._uc = uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        uc.ctl_set_cpu_model(_MODELS[name])
        uc.mem_map(SRAM, 0x8_0000)  # There is no flash, so touching it faults.
        for base in (DMA, SIO, SYSTEM, self._adc, self._pwm):
            size = 0x2000 if base == self._pwm else 0x1000
            uc.mmio_map(base, size, self._read_by_core_1, base, self._write_by_core_1, base)
        self._install(name, cpu(), monkeypatch)

    def engine(self, plan, away_ms=100):
        settings = Settings({"fs_uhz": round(plan.fs_hz * 1e6)})
        sampler = self._dma.DmaSampler(settings, settings.fs_uhz)
        one_core = SimpleNamespace(
            sampler=sampler, chain=SimpleNamespace(plan=plan), description={}
        )
        return self.program.on_second_core(one_core, away_ms)

    def convert(self, codes, at_a_time=40):
        for start in range(0, len(codes), at_a_time):
            for code in codes[start : start + at_a_time].tolist():
                self._transfer(code)
            self._run()

    def overflow(self):
        self._words[self._adc + 8] |= FIFO_OVER
        self._run()

    def _install(self, name, cpu, monkeypatch):
        rig = self

        class Thumb(EmulatedKernels):
            def get(self, module, function):
                if function in ("wake_other_core", "flag_marked"):
                    return lambda: None
                if function == "take_values":
                    return cpu.load(_compiled(module, cpu.architecture)[function])
                return rig._routine(module, function, cpu.architecture)

        clock = SimpleNamespace(ticks_us=self._tick, ticks_ms=lambda: 0, ticks_diff=int.__sub__)
        machine = SimpleNamespace(mem32=self, freq=lambda: 125_000_000, ADC=int, Pin=int)
        modules = {
            "machine": machine,
            "rp2": SimpleNamespace(DMA=lambda: _Channel(self._channels)),
            "uctypes": SimpleNamespace(addressof=self._address_of),
            "micropython": SimpleNamespace(const=int),
            "tkp.clock": clock,
        }
        for module_name, module in modules.items():
            monkeypatch.setitem(sys.modules, module_name, module)
        monkeypatch.setattr("tkp.board.chip.NAME", name)
        monkeypatch.setattr(kernels, "_AVAILABLE", [Thumb("thumb", cpu)])
        for module in (*_FOR_THE_CHIP, "engine.program"):
            package, _, leaf = f"tkp.{module}".rpartition(".")
            monkeypatch.setitem(sys.modules, f"tkp.{module}", None)
            monkeypatch.setattr(importlib.import_module(package), leaf, None, raising=False)
            del sys.modules[f"tkp.{module}"]
            importlib.import_module(f"tkp.{module}")
        self._dma, self.program = (
            sys.modules[f"tkp.{m}"] for m in ("samplers.rp2_dma", "engine.program")
        )
        self._dma.TRANSFER_COUNT = 1 << 14  # so that the channels take turns
        self.program.gc = SimpleNamespace(collect=lambda: None, mem_free=lambda: 100_000)

    def _routine(self, module, name, architecture):
        function = _compiled(module, architecture)[name]
        if id(function) + 8 not in self._entries:
            address = self._entries[id(function) + 8] = self._allocate(len(function.code))
            self._uc.mem_write(address, function.code)
            for at in range(0, len(function.code), 2):
                if function.code[at : at + 2] == WFI:
                    self._sleeps.add(address + at)
        return function

    def _allocate(self, size, alignment=16):
        address = self._free + -self._free % alignment
        self._free = address + size
        return address

    def _address_of(self, buffer):
        whole = buffer.obj if isinstance(buffer, memoryview) else buffer
        if id(whole) not in self._buffers:
            size = memoryview(whole).nbytes
            self._buffers[id(whole)] = whole, self._allocate(size, size if size == 1 << 14 else 16)
        offset = np.frombuffer(buffer, "B").ctypes.data - whole.buffer_info()[0]
        return self._buffers[id(whole)][1] + offset

    def _tick(self):
        self._now_us += 10
        self._run()
        return self._now_us

    def _run(self):
        if not self.is_running or self.is_stuck:
            return
        for buffer, address in self._buffers.values():
            self._uc.mem_write(address, buffer.tobytes())
        self._uc.emu_start(self._pc | 1, 0, count=5_000_000)
        self._pc = self._uc.reg_read(arm_const.UC_ARM_REG_PC)
        assert self._pc - 2 in self._sleeps, "the engine does not go to sleep"
        assert self._words[SYSTEM + 0x10] == 7, "nothing would wake it"
        for buffer, address in self._buffers.values():
            view = memoryview(buffer).cast("B")
            view[:] = self._uc.mem_read(address, len(view))

    def _transfer(self, code):
        (channel,) = [channel for channel in self._channels if channel.is_active]
        for buffer, address in self._buffers.values():
            if address == channel.base:
                buffer[self.converted % (channel.ring_bytes // 2)] = code
        self.converted += 1
        channel.count -= 1
        if not channel.count:
            channel.is_active = False
            next(other for other in self._channels if other.channel == channel.chain_to).trigger()

    def __getitem__(self, address):
        if address in self._entries:
            return self._entries[address]
        if address == FIFO_ST:
            return 2 | bool(self._echoes)
        if address == FIFO_RD:
            return self._echoes.pop(0)
        if address == self._adc:
            return 1 << 8  # READY
        if DMA <= address < DMA + 0x400 and address % 0x40 == 8:
            return next(c.count for c in self._channels if c.channel == (address - DMA) // 0x40)
        if self._pwm <= address < self._pwm + 160 and (address - self._pwm) % 20 == 16:
            return PWM_TOP
        return self._words.get(address, 0)

    def __setitem__(self, address, value):
        if address == FIFO_WR:
            self._boot_rom(value)
        elif address == self._psm + 0x2004 and value == self._proc1:
            self._words[self._psm + 4], self.is_running, self.is_stuck = value, False, False
        elif address == self._psm + 0x3004:
            self._words[self._psm + 4], self._echoes = 0, [0]
        elif address == self._adc + 8:
            self._words[address] = FIFO_EMPTY  # Writing OVER clears it.
        elif address in (SIO + self._set, SIO + self._clear):
            gpio = self.gpio | value if address == SIO + self._set else self.gpio & ~value
            self.pins += [(self.converted, gpio)] * (gpio != self.gpio)
            self.gpio = gpio
        elif self._pwm + 0x1000 <= address < self._pwm + 0x2000:
            self._words[address - 0x1000] = self[address - 0x1000] ^ value
            self.duties.append(
                (self.converted, address - 0x1000 - self._pwm, self[address - 0x1000])
            )
        else:
            self._words[address] = value

    def _boot_rom(self, word):
        if self.is_running:
            return
        self._echoes.append(word)
        self._sent = [*self._sent[-5:], word]
        if self._sent[:3] == [0, 0, 1] and len(self._sent) == 6:
            vectors, stack, entry = self._sent[3:]
            assert (vectors % 256, stack % 8, entry % 2) == (0, 0, 1)
            self._uc.reg_write(arm_const.UC_ARM_REG_SP, stack)
            self._pc, self._sent, self.is_running = entry, [], True

    def _read_by_core_1(self, uc, offset, size, base):
        return self[base + offset]

    def _write_by_core_1(self, uc, offset, size, value, base):
        self[base + offset] = value


class _Channel:
    def __init__(self, claimed):
        self.channel, self._claimed = 3 + len(claimed), claimed
        self.count, self.is_active = 12_345, False  # An abort leaves any count.
        claimed.append(self)

    def pack_ctrl(self, **fields):
        return fields

    def config(self, read, write, count, ctrl, trigger):
        self.base, self._reload, self.chain_to = write, count, ctrl["chain_to"]
        self.ring_bytes = 1 << ctrl["ring_size"]
        assert write % self.ring_bytes == 0
        if trigger:
            self.trigger()

    def trigger(self):
        self.count, self.is_active = self._reload, True

    def active(self):
        return self.is_active

    def close(self):
        self._claimed.remove(self)


@cache
def _compiled(module, architecture):
    return machine_code(Path(tkp.__file__).parent / "kernels" / f"thumb_{module}.py", architecture)
