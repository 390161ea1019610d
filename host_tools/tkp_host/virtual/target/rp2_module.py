"""MicroPython's rp2.DMA, and the uctypes.addressof that tells it where buffers are."""

from typing import Any

from .memory import addressof, size_of
from .rp2_dma import AL1_CTRL, READ_ADDR, TRANS_COUNT, UNPACED, WRITE_ADDR, Channel

_CLOSED = 0xFF
_EBUSY = 16
_RP2040_CHAIN_TO_SHIFT = 11
_REMEMBERED_BUFFERS = 8
_addressed: list[Any] = [None] * _REMEMBERED_BUFFERS


def remembering_addressof(buffer: Any) -> int:
    """A channel that is given this address can then keep its buffer alive."""
    for known in _addressed:
        if known is buffer:
            break
    else:
        for i in range(_REMEMBERED_BUFFERS - 1):
            _addressed[i] = _addressed[i + 1]
        _addressed[-1] = buffer
    return addressof(buffer)


def _register(number: int) -> Any:
    return property(lambda self: self._get(number), lambda self, value: self._set(number, value))


class DMA:
    chip: Any = None

    read = _register(READ_ADDR)
    write = _register(WRITE_ADDR)
    count = _register(TRANS_COUNT)
    ctrl = _register(AL1_CTRL)

    def __init__(self) -> None:
        self._dma = self.chip.dma
        for channel in self._dma.channels:
            if not channel.claimed:
                channel.claimed = True
                self.channel = channel.number
                return
        raise OSError(_EBUSY)

    def _open(self) -> Channel:
        if self.channel == _CLOSED:
            raise ValueError("channel closed")
        self.chip.clock.observe()
        return self._dma.channels[self.channel]

    def _get(self, register: int) -> int:
        value = self._dma.read(self._open(), register)
        self.chip.clock.discount()
        return value

    def _set(self, register: int, value: Any) -> None:
        channel = self._open()
        if register <= WRITE_ADDR:
            if not isinstance(value, int):
                value = remembering_addressof(value)
            for buffer in _addressed:
                if buffer is not None and 0 <= value - addressof(buffer) < size_of(buffer):
                    channel.buffers[register] = buffer
        self._dma.write(channel, register, value)

    def config(
        self,
        *,
        read: Any = None,
        write: Any = None,
        count: int | None = None,
        ctrl: int | None = None,
        trigger: bool = False,
    ) -> None:
        values = (READ_ADDR, read), (WRITE_ADDR, write), (TRANS_COUNT, count), (AL1_CTRL, ctrl)
        for register, value in values:
            if value is not None:
                self._set(register, value)
        if trigger:
            self.active(True)

    def active(self, value: Any = None) -> bool:
        channel = self._open()
        self.chip.adc.catch_up()
        if value:
            self._dma.trigger(channel)
            self.chip.adc.catch_up()
        elif value is not None:
            self._dma.abort(channel)
        return channel.busy

    def pack_ctrl(self, *, default: int | None = None, **values: int) -> int:
        fields = self._dma.fields
        if default is None:
            misplaced = self.chip.version < (1, 26)
            default = self.channel << (
                _RP2040_CHAIN_TO_SHIFT if misplaced else fields["chain_to"][0]
            )
            default |= UNPACED << fields["treq_sel"][0] | 2 << fields["size"][0]
            for name in ("enable", "inc_read", "inc_write", "irq_quiet"):
                default |= 1 << fields[name][0]
        for name, value in values.items():
            if name not in fields:
                raise TypeError(name)
            shift, mask = fields[name]
            if name not in ("busy", "ahb_err"):
                if value & mask != value:
                    raise ValueError("bad field value")
                default = default & ~(mask << shift) | int(value) << shift
        return default

    @staticmethod
    def unpack_ctrl(ctrl: int) -> dict[str, int]:
        return DMA.chip.dma.unpack(ctrl)

    def close(self) -> None:
        if self.channel != _CLOSED:
            self.chip.release(self._dma.channels[self.channel])
            self.channel = _CLOSED
            _addressed[:] = [None] * _REMEMBERED_BUFFERS
