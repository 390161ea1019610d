"""Real littlefs on a RAM block device, in the desktop MicroPython."""

from tests.support.micropython import run_micropython

WRITE_BYTES = {"rp2": 256, "esp32": 32}  # As each port mounts its flash.

# `cuts` gathers the flash as it is after each write, and halfway through it.
_FLASH = """
import os, vfs
from tkp.errors import TkpError
from tkp.node import documents, records
from tkp.node.history import History
from tkp.node.settings import NodeSettings

ERASED = b"\\xff" * 4096

class Flash:
    def __init__(self, blocks):
        self.blocks = list(blocks)
        self.erases = [0] * len(blocks)
        self.cuts = None
        self.note = None

    def readblocks(self, block, buffer, offset=0):
        buffer[:] = memoryview(self.blocks[block])[offset:offset + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        self.change(block, offset, bytes(buffer))

    def ioctl(self, operation, block):
        if operation == 6:
            self.erases[block] += 1
            self.change(block, 0, ERASED)
        return {4: len(self.blocks), 5: 4096}.get(operation, 0)

    def change(self, block, offset, content):
        old = self.blocks[block]
        torn = [] if self.cuts is None else [5, len(content) // 2, len(content) - 3]
        for length in torn + [len(content)]:
            self.blocks[block] = old[:offset] + content[:length] + old[offset + length:]
            if self.cuts is not None:
                self.cuts.append((list(self.blocks), self.note))

def mount(blocks):
    flash = Flash(blocks)
    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(flash, progsize=given["write_bytes"]), "/")
    return flash

def new_flash(size):
    flash = Flash([ERASED] * size)
    vfs.VfsLfs2.mkfs(flash, progsize=given["write_bytes"])
    return mount(flash.blocks)

class Batch:
    # Stands for a journal. A record's time is its place in the log, which shows what is missing.
    def __init__(self, first, count):
        self.ticks = range(first, first + count)

    def count(self):
        return len(self.ticks)

    def as_records(self, boot):
        return [records.pack(boot, tick, 0, [1, 2, 3], 0) for tick in self.ticks]

    def clear(self):
        pass

def ticks_in(log):
    ticks, number = [], 0
    while True:
        number, count = log.locate(number, 128)
        if not count:
            return ticks
        content = log.read(number, count)
        for at in range(0, 32 * count, 32):
            record = content[at:at + 32]
            ticks.append(records.unpack(record)[1] if records.version_of(record) else None)
        number += count
"""


def run_on_littlefs(program, port="rp2", **given):
    return run_micropython(_FLASH + program, given | {"write_bytes": WRITE_BYTES[port]})
