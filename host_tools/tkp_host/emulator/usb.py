"""The RP2040's USB controller with a full-speed host on its cable, using the serial port.

rp2040py's own host takes every packet at once, polls with empty packets and sends no start of
frame. Here a packet takes its time on the bus, waits while the PC is not reading, and a frame
starts every millisecond, which TinyUSB's workaround for erratum RP2040-E15 pays for.
"""

import struct
from collections import deque
from typing import Any

from rp2040py.peripherals import usb as registers
from rp2040py.peripherals.usb import RPUSBController

_FRAME_NS = 1e6
_BYTE_NS = 8e9 / 12e6
_BULK_OVERHEAD_BYTES = 13  # Token, handshake, CRC and gaps (USB 2.0, table 5-9).
_HOST_BUFFER_BYTES = 4096  # What the PC's driver takes in before a program reads it.
_BULK = 2
_LENGTH = registers.USB_BUF_CTRL_LEN_MASK
_AVAILABLE = registers.USB_BUF_CTRL_AVAILABLE
_FULL = registers.USB_BUF_CTRL_FULL


def _request(kind: int, request: int, value: int) -> bytes:
    return struct.pack("<BBHHH", kind, request, value, 0, 0)


_SET_ADDRESS = _request(0x00, 5, 1)
_SET_CONFIGURATION = _request(0x00, 9, 1)
_SET_DTR_AND_RTS = {False: _request(0x21, 0x22, 0), True: _request(0x21, 0x22, 3)}


class Usb(RPUSBController):
    """Add to `to_board` and take from `from_board`, then call `resume`."""

    def __init__(self, mcu: Any) -> None:
        super().__init__(mcu, "USB")
        self.to_board = bytearray()
        self.from_board = bytearray()
        self._clock = mcu.clock
        self._dpram = mcu.usb_dpram
        self._words = mcu.usb_dpram.cast("I")
        self._port_open = False
        self._stalled = False
        self._requests: deque[bytes] = deque()
        self._attached = False
        self._armed: deque[int] = deque()  # Buffer control registers of bulk endpoints.
        self._on_the_bus: int | None = None
        self._last_frame_read = 0
        self._packet_ends = mcu.clock.create_alarm(self._finish_packet)
        self._frame_starts = mcu.clock.create_alarm(self._update_start_of_frame)
        self._stall_ends = mcu.clock.create_alarm(self._end_stall)
        self.on_usb_enabled = self.reset_device
        self.on_reset_received = self._enumerate
        self.on_endpoint_write = self._request_done

    @property
    def configured(self) -> bool:
        return self._attached and not self._requests

    def set_port_open(self, is_open: bool) -> None:
        """Open or close the PC's serial port: DTR follows, and only an open port is read."""
        self._port_open = is_open
        if self._attached:
            self._send(_SET_DTR_AND_RTS[is_open])
        self.resume()

    def stall(self, seconds: float) -> None:
        """Read nothing for this much emulated time."""
        self._stalled = True
        self._stall_ends.schedule(seconds * 1e9)

    def resume(self) -> None:
        """Put the next packet on the bus, if the bus is free and both ends are ready for one."""
        if self._on_the_bus is not None:
            return
        reading = self._port_open and not self._stalled
        for offset in self._armed:
            length = self._words[offset // 4] & _LENGTH
            if _is_out(offset) and self.to_board and not self._requests:
                length = min(length, len(self.to_board))
            elif _is_out(offset) or not reading or len(self.from_board) >= _HOST_BUFFER_BYTES:
                continue
            self._on_the_bus = offset
            self._packet_ends.schedule((length + _BULK_OVERHEAD_BYTES) * _BYTE_NS)
            return

    def dpram_updated(self, offset: int, value: int) -> None:
        if not registers.EP0_IN_BUFFER_CONTROL <= offset <= registers.EP15_OUT_BUFFER_CONTROL:
            return
        endpoint = _endpoint(offset)
        control = endpoint and self._read_endpoint_control_reg(endpoint, _is_out(offset))
        single = not control & registers.USB_CTRL_DOUBLE_BUF  # MicroPython's serial port is.
        if control >> registers.EP_CTRL_BUFFER_TYPE_LSB & 3 != _BULK or not single:
            super().dpram_updated(offset, value)
        elif value & _AVAILABLE and offset not in self._armed:
            self._armed.append(offset)
            self.resume()

    def read_uint32(self, offset: int) -> int:
        if offset != registers.SOF_RD:
            return super().read_uint32(offset)
        self._last_frame_read = self._frame()
        self._update_start_of_frame()
        return self._last_frame_read & 0x7FF

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset == registers.INTE:
            self._update_start_of_frame()

    def _frame(self) -> int:
        return int((self._clock.nanos + 0.5) // _FRAME_NS)

    def _update_start_of_frame(self) -> None:
        """The flag is set by each frame and cleared by reading SOF_RD.

        An alarm runs only while the interrupt is enabled, so that an idle board costs nothing.
        """
        self._int_raw &= ~registers.INTR_DEV_SOF
        if self._attached and self._frame() != self._last_frame_read:
            self._int_raw |= registers.INTR_DEV_SOF
        if self._int_enable & registers.INTR_DEV_SOF:
            self._frame_starts.schedule((self._frame() + 1) * _FRAME_NS - self._clock.nanos)
        self.check_interrupts()

    def _finish_packet(self) -> None:
        offset, self._on_the_bus = self._on_the_bus, None
        assert offset is not None
        self._armed.remove(offset)
        endpoint, out = _endpoint(offset), _is_out(offset)
        control = self._words[offset // 4]
        start, length = self._get_endpoint_buffer_offset(endpoint, out), control & _LENGTH
        if out:
            packet = self.to_board[:length]
            del self.to_board[:length]
            self._dpram[start : start + len(packet)] = packet
            control = control & ~_LENGTH | _FULL | len(packet)
        else:
            self.from_board += self._dpram[start : start + length]
            control &= ~_FULL
        self._words[offset // 4] = control & ~_AVAILABLE
        self._indicate_buffer_ready(endpoint, out)
        self.resume()

    def _end_stall(self) -> None:
        self._stalled = False
        self.resume()

    def _enumerate(self) -> None:
        self._attached = True
        self._requests.clear()
        for request in (_SET_ADDRESS, _SET_CONFIGURATION, _SET_DTR_AND_RTS[self._port_open]):
            self._send(request)

    def _send(self, request: bytes) -> None:
        self._requests.append(request)
        if len(self._requests) == 1:
            self.send_setup_packet(request)

    def _request_done(self, endpoint: int, packet: bytes | bytearray) -> None:
        if endpoint == 0 and self._requests:
            self._requests.popleft()
            if self._requests:
                self.send_setup_packet(self._requests[0])
            self.resume()


def _endpoint(buffer_control_offset: int) -> int:
    return (buffer_control_offset - registers.EP0_IN_BUFFER_CONTROL) // 8


def _is_out(buffer_control_offset: int) -> bool:
    return bool(buffer_control_offset & 4)
