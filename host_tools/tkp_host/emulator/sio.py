"""The FIFOs between the cores, and each core's interpolators. The rest of the SIO is in `cpu`."""

from collections import deque
from typing import Any

from rp2040py.sio import RPSIO

from tkp_host.emulator.cpu.state import WORD, Core

_FIFO_ST, _FIFO_WR, _FIFO_RD = 0x50, 0x54, 0x58
_VALID, _READY, _WROTE_ON_FULL, _READ_ON_EMPTY = 1, 2, 4, 8
_STICKY = _WROTE_ON_FULL | _READ_ON_EMPTY
_DEPTH = 8
_FIRST_IRQ = 15
_INTERPOLATORS = range(0x80, 0x100)


class Sio:
    def __init__(self, mcu: Any, cores: list[Core]) -> None:
        self._mcu, self._cores = mcu, cores
        self._inboxes: list[deque[int]] = [deque(), deque()]
        self._interpolators = [RPSIO(mcu), RPSIO(mcu)]
        self._update()

    def read(self, core: int, offset: int) -> int:
        if offset != _FIFO_RD:
            return int(self._block(core, offset).read_uint32(offset)) & WORD
        inbox = self._inboxes[core]
        if not inbox:
            self._cores[core].fifo_status |= _READ_ON_EMPTY
        value = inbox.popleft() if inbox else 0
        self._update()
        return value

    def write(self, core: int, offset: int, value: int) -> None:
        if offset == _FIFO_ST:
            self._cores[core].fifo_status &= ~_STICKY
        elif offset != _FIFO_WR:
            self._block(core, offset).write_uint32(offset, value)
            return
        elif len(self._inboxes[1 - core]) < _DEPTH:
            self._inboxes[1 - core].append(value)
        else:
            self._cores[core].fifo_status |= _WROTE_ON_FULL
        self._update()

    def _block(self, core: int, offset: int) -> Any:
        return self._interpolators[core] if offset in _INTERPOLATORS else self._mcu.sio

    def _update(self) -> None:
        for number, core in enumerate(self._cores):
            status = core.fifo_status & _STICKY | _VALID * bool(self._inboxes[number])
            core.fifo_status = status | _READY * (len(self._inboxes[1 - number]) < _DEPTH)
            self._mcu.set_interrupt(_FIRST_IRQ + number, bool(status))
