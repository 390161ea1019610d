"""A stand-in for an ESP32's ROM loader and esptool's stub, on a loopback port.

It follows Espressif's serial protocol document: SLIP packets, a checksum on data, and NOR flash
in which writing can only clear bits. The uploaded stub is not run, only acted.
"""

import hashlib
import socketserver
import struct
import threading
import zlib
from functools import reduce
from operator import xor

MEM_BEGIN, MEM_END, MEM_DATA, SYNC, WRITE_REG, READ_REG = range(0x05, 0x0B)
SPI_SET_PARAMS, SPI_ATTACH, CHANGE_BAUDRATE = 0x0B, 0x0D, 0x0F
DEFL_BEGIN, DEFL_DATA, DEFL_END, FLASH_MD5, SECURITY_INFO = range(0x10, 0x15)
ERASE_FLASH = 0xD0
INVALID_MESSAGE, BAD_CHECKSUM = 0x05, 0x07

CHIP_IDS = {"esp32": 0, "esp32c3": 5, "esp32s3": 9, "esp32c6": 13}
# Addresses of the flash controller's CMD, USER2 and W0 registers, and of UART0's divider.
CLASSIC_REGISTERS = (0x3FF42000, 0x3FF42024, 0x3FF42080, 0x3FF40014)
LATER_REGISTERS = (0x60002000, 0x60002020, 0x60002058, 0x60000014)
CLASSIC_MAGIC = {0x40001000: 0x00F01D83}
READ_JEDEC_ID = 0x9F
OLD_BYTE = b"\x5a"


class Refusal(Exception):
    pass


class EspRom:
    """`flash` starts full of OLD_BYTE. The cable is pulled at the command `unplug_at`."""

    def __init__(self, chip, flash_bytes=1 << 22, *, unplug_at=None, stuck_at=None):
        self.chip = chip
        self.flash = bytearray(OLD_BYTE * flash_bytes)
        self.baud = 115_200
        self._unplug_at = unplug_at
        self._stuck_at = stuck_at  # the address of a worn cell that stays erased
        self._unplugged = False
        self._in_stub = False
        self._spi_cmd, self._spi_user2, self._spi_w0, divider = (
            CLASSIC_REGISTERS if chip == "esp32" else LATER_REGISTERS
        )
        self._registers = {divider: 40_000_000 // self.baud}
        self._registers |= CLASSIC_MAGIC if chip == "esp32" else {}

    @property
    def untouched(self):
        return self.flash == OLD_BYTE * len(self.flash)

    def __enter__(self):
        self._server = socketserver.TCPServer(("127.0.0.1", 0), self._serve)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        self.port = f"socket://127.0.0.1:{self._server.server_address[1]}"
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, connection, *_):
        pending = b""
        while not self._unplugged and (received := connection.recv(1 << 16)):
            *packets, pending = (pending + received).split(b"\xc0")
            for packet in packets:
                packet = packet.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                if len(packet) < 8 or packet[0] != 0:
                    continue
                if packet[1] == self._unplug_at:
                    self._unplugged = True
                    return
                connection.sendall(b"".join(map(slip, self._answer(packet))))

    def _answer(self, packet):
        _, command, _, checksum = struct.unpack_from("<BBHI", packet)
        body = packet[8:]
        reserved = b"" if self._in_stub else b"\0\0"
        try:
            if command in (MEM_DATA, DEFL_DATA) and reduce(xor, body[16:], 0xEF) != checksum:
                raise Refusal(BAD_CHECKSUM)
            result, status = self._execute(command, body), b"\0\0"
        except Refusal as refusal:
            result, status = None, bytes([1, *refusal.args])
        data = (result if isinstance(result, bytes) else b"") + status + reserved
        value = result if isinstance(result, int) else 0
        reply = struct.pack("<BBHI", 1, command, len(data), value) + data
        if command == MEM_END:
            self._in_stub = True
            return [reply, b"OHAI"]
        return [reply] * (8 if command == SYNC else 1)

    def _execute(self, command, body):
        words = struct.unpack_from(f"<{min(len(body) // 4, 4)}I", body)
        if command == SYNC:
            return 0 if self._in_stub else 0x20120707
        if command == READ_REG:
            return self._registers.get(words[0], 0)
        if command == WRITE_REG:
            return self._write_register(*words[:2])
        if command == SECURITY_INFO and self.chip != "esp32":
            return struct.pack("<12xII", CHIP_IDS[self.chip], 0)
        if command == CHANGE_BAUDRATE:
            self.baud = words[0]
        elif command == ERASE_FLASH and self._in_stub:
            self.flash[:] = b"\xff" * len(self.flash)
        elif command == DEFL_BEGIN:
            size, _, _, self._address = words
            sectors = -(-size // 4096) * 4096
            self.flash[self._address : self._address + sectors] = b"\xff" * sectors
            self._inflate = zlib.decompressobj().decompress
        elif command == DEFL_DATA:
            self._program(self._inflate(body[16:]))
        elif command == FLASH_MD5:
            digest = hashlib.md5(self.flash[words[0] : words[0] + words[1]])
            return digest.digest() if self._in_stub else digest.hexdigest().encode()
        elif command not in (MEM_BEGIN, MEM_DATA, MEM_END, SPI_SET_PARAMS, SPI_ATTACH, DEFL_END):
            raise Refusal(INVALID_MESSAGE)
        return None

    def _write_register(self, address, value):
        if address != self._spi_cmd:
            self._registers[address] = value
        elif self._registers.get(self._spi_user2, 0) & 0xFF == READ_JEDEC_ID:
            self._registers[self._spi_w0] = (len(self.flash).bit_length() - 1) << 16 | 0x40EF

    def _program(self, data):
        for byte in data:
            if self._address != self._stuck_at:
                self.flash[self._address] &= byte
            self._address += 1


def slip(packet):
    return b"\xc0" + packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
