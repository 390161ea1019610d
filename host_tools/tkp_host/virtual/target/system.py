"""The modules that look alike on every chip: time, select, sys, os, micropython, uctypes."""

import time
from typing import Any

from .chip import Chip, Module
from .clock import Clock
from .memory import addressof
from .rp2_module import remembering_addressof
from .stdio import POLLERR, POLLHUP, POLLIN, POLLOUT, Poll, TextStream

_TICKS_PERIOD = 1 << 30
_TICKS_MASK = _TICKS_PERIOD - 1
_EPOCH_S = 1_609_459_200  # An rp2 wakes up on the first day of 2021.


class Record:
    """A tuple with named fields, such as os.uname() gives."""

    def __init__(self, *fields: tuple[str, Any]) -> None:
        self._fields = fields
        for name, value in fields:
            setattr(self, name, value)

    def __getitem__(self, index: int) -> Any:
        return self._fields[index][1]

    def __repr__(self) -> str:
        return "(" + ", ".join([name + "=" + repr(value) for name, value in self._fields]) + ")"


def release(chip: Chip) -> str:
    return ".".join([str(number) for number in chip.version])


def system_modules(chip: Chip, runtime: Any, stdout: TextStream) -> dict[str, Any]:
    """`runtime.base` has the interpreter's own modules, which supply all that is not modelled."""
    base, machine = runtime.base, chip.config["machine"]
    implementation = Record(
        ("name", "micropython"),
        ("version", (chip.version[0], chip.version[1], chip.version[2], "")),
        ("_machine", machine),
        ("_mpy", runtime.mpy),
        ("_build", chip.config["build"]),
    )
    uname = Record(
        ("sysname", chip.platform),
        ("nodename", chip.platform),
        ("release", release(chip)),
        ("version", "v" + release(chip) + " (virtual)"),
        ("machine", machine),
    )

    address_of = remembering_addressof if chip.platform == "rp2" else addressof

    def print_exception(error: BaseException, file: Any = stdout) -> None:
        file.write(runtime.describe(error))

    return {
        "time": _time(chip),
        "select": Module(
            poll=lambda: Poll(chip.clock, chip.console),
            POLLIN=POLLIN,
            POLLOUT=POLLOUT,
            POLLERR=POLLERR,
            POLLHUP=POLLHUP,
        ),
        "sys": Module(
            base["sys"],
            platform=chip.platform,
            implementation=implementation,
            version="3.4.0; MicroPython " + uname[3],
            stdin=TextStream(chip.clock, chip.console),
            stdout=stdout,
            stderr=stdout,
            print_exception=print_exception,
        ),
        "os": Module(base["os"], uname=lambda: uname, sync=lambda: None),
        "micropython": Module(base["micropython"], kbd_intr=chip.console.set_interrupt_char),
        "uctypes": Module(
            base.get("uctypes"), addressof=address_of, bytearray_at=chip.bytearray_at
        ),
    }


def _ticks_diff(end: int, start: int) -> int:
    return ((end - start + _TICKS_PERIOD // 2) & _TICKS_MASK) - _TICKS_PERIOD // 2


def _ticks_add(ticks: int, delta: int) -> int:
    if not -_TICKS_PERIOD // 2 < delta < _TICKS_PERIOD // 2:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) & _TICKS_MASK


def _time(chip: Chip) -> Module:
    clock: Clock = chip.clock
    wrap_s = chip.faults["ticks_wrap_after_s"]
    start_us = 0 if wrap_s is None else _TICKS_PERIOD * 1000 - int(wrap_s * 1e6)
    cycles_per_us = chip.cpu_hz // 1_000_000 if chip.platform == "esp32" else 1

    def seconds() -> int:
        return _EPOCH_S + clock.observe() // 1_000_000

    def gmtime(at_s: int | None = None) -> tuple[int, ...]:
        return tuple(time.gmtime(seconds() if at_s is None else at_s))[:8]

    return Module(
        ticks_us=lambda: (start_us + clock.observe()) & _TICKS_MASK,
        ticks_ms=lambda: (start_us + clock.observe()) // 1000 & _TICKS_MASK,
        ticks_cpu=lambda: (start_us + clock.observe()) * cycles_per_us & _TICKS_MASK,
        ticks_diff=_ticks_diff,
        ticks_add=_ticks_add,
        sleep_us=clock.sleep,
        sleep_ms=lambda duration_ms: clock.sleep(duration_ms * 1000),
        sleep=lambda duration_s: clock.sleep(int(duration_s * 1000) * 1000),
        time=seconds,
        time_ns=lambda: (_EPOCH_S * 1_000_000 + clock.observe()) * 1000,
        gmtime=gmtime,
        localtime=gmtime,
    )
