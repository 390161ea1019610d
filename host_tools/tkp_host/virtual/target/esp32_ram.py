"""The internal RAM that Python's heap leaves to ESP-IDF's drivers, at the chip's own addresses."""

import struct
from typing import Any

from .memory import addressof

_BASES = {"esp32": 0x3FFE4350, "esp32s3": 0x3FCE9710, "esp32c3": 0x3FCC1000}
_HEADER_BYTES = 8  # of each allocation


class DriverRam:
    """It has one user, the I2S driver, so all of it is freed at once."""

    def __init__(self, chip: str, size: int) -> None:
        self.base = _BASES[chip]
        self._bytes = bytearray(size)
        self._sizes: dict[int, int] = {}
        self._used = 0

    def allocate(self, size: int) -> int:
        if self._used + _HEADER_BYTES + size > len(self._bytes):
            self.free_all()
            raise OSError(12, "ESP_ERR_NO_MEM")
        address = self.base + self._used + _HEADER_BYTES
        self._used += _HEADER_BYTES + size
        self._sizes[address] = size
        return address

    def free_all(self) -> None:
        self._sizes.clear()
        self._used = 0

    def covers(self, address: int) -> bool:
        return 0 <= address - self.base < len(self._bytes)

    def is_allocated(self, address: int, size: int) -> bool:
        if address in self._sizes:
            return size <= self._sizes[address]
        return any(at <= address <= at + length - size for at, length in self._sizes.items())

    def view(self, address: int, size: int) -> Any:
        self._check(address, size)
        return memoryview(self._bytes)[address - self.base : address - self.base + size]

    def on_pc(self, address: int, size: int) -> int:
        self._check(address, size)
        return addressof(self._bytes) + address - self.base

    def read(self, address: int) -> int:
        return struct.unpack("<I", self.view(address, 4))[0]

    def write(self, address: int, value: int) -> None:
        struct.pack_into("<I", self.view(address, 4), 0, value)

    def _check(self, address: int, size: int) -> None:
        if not self.is_allocated(address, size):
            raise RuntimeError(f"{size} bytes at {address:x} are no driver's: a chip would crash")
