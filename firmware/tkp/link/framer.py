"""Turns a payload into a frame in the console's outbox."""

import binascii
from array import array

from tkp import kernels
from tkp.link.console import Console
from tkp.link.protocol import CRC_BYTES

_ALL_ONES = 0xFFFFFFFF


class Framer:
    def __init__(self, console: Console, kernel_set: "kernels.Kernels | None" = None) -> None:
        self.kernels = kernel_set or kernels.load()
        self._outbox = console.outbox
        self._packet_bytes = console.packet_bytes
        self._append_crc = self.kernels.get("frames", "append_crc")
        self._stuff = self.kernels.get("frames", "stuff")
        self._pad = self.kernels.get("frames", "pad")
        self._table = table = array("I", bytes(4 * 257))
        for bit in range(8):  # A CRC is linear, which is quicker than asking for each entry.
            entry = binascii.crc32(bytes((1 << bit,)), _ALL_ONES) ^ _ALL_ONES
            for lower in range(1 << bit):
                table[1 << bit | lower] = entry ^ table[lower]
        table[256] = _ALL_ONES

    def send(self, payload: bytearray, length: int, spare: int = 0) -> bool:
        """False, with nothing queued, unless it fits with `spare` bytes left. Does not allocate.

        `payload` needs room for the CRC after `length`.
        """
        at = self._outbox.reserve(length + (length >> 7) + self._packet_bytes + 8 + spare)
        if at < 0:
            return False
        self._append_crc(payload, self._table, length)
        length += CRC_BYTES
        at = self._stuff(payload, self._outbox.bytes, at, length)
        self._outbox.tail = self._pad(self._outbox.bytes, at, self._packet_bytes - 1)
        return True
