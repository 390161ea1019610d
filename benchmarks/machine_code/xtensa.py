"""The processor of the ESP32 and the S3, in qemu's user mode, which handles register windows.

qemu runs a small program that is assembled here. That maps memory which it shares with this
process, and then calls a function for each request on its standard input.
"""

import mmap
import os
import select
import shutil
import struct
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.machine_code import machine
from benchmarks.machine_code.machine import CODE, CODE_BYTES, CONVERSIONS, HELPERS, Machine

QEMU = "qemu-xtensa"
NEEDS_QEMU = f"needs {QEMU}: on Debian or Ubuntu, `apt install qemu-user`"

_REGIONS = [(CODE, CODE_BYTES), *machine.DATA_REGIONS]
_SHARED_BYTES = max(address + length for address, length in _REGIONS) - CODE
_MAILBOX = machine.STACK_TOP - machine.STACK_BYTES  # qemu gives the program a stack of its own.
_REQUEST = struct.Struct("<5I")  # a function and its arguments, or a helper's result
_REPLY = struct.Struct("<3I")  # a helper's number and its operands, or HELPERS and the result

_PROGRAM, _HEADER_BYTES, _LITERAL_BYTES = 0x40_0000, 52 + 32, 512
_READ, _WRITE, _MMAP2, _EXIT = 12, 13, 80, 118
_SYSCALL, _RETW, _CALLX8, _ENTRY = 0x005000, 0x000090, 0x0000E0, 0x004136  # entry a1, 32
_L32R, _L32I, _S32I, _J, _BNEZ = 0x000001, 0x002002, 0x006002, 0x000006, 0x000056


def has_qemu() -> bool:
    return shutil.which(QEMU) is not None


class Xtensa(Machine):
    """Each instruction counts as one cycle. Call `close` afterwards."""

    architecture = "xtensawin"

    def __init__(self, *, timed: bool = False) -> None:
        super().__init__()
        self._held = held = ExitStack()
        folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="tkp-")))
        shared = os.memfd_create("xtensa")
        held.callback(os.close, shared)
        os.ftruncate(shared, _SHARED_BYTES)
        self._memory = held.enter_context(mmap.mmap(shared, _SHARED_BYTES))
        program = _Program(shared)
        self._set_helpers(program.helpers)
        (folder / "program").write_bytes(program.elf())
        (folder / "program").chmod(0o700)
        (folder / "trace").touch()
        self._trace = held.enter_context((folder / "trace").open("rb"))
        # A line for each instruction. qemu 8.1 renamed the switch.
        tracing = {"QEMU_SINGLESTEP": "1", "QEMU_ONE_INSN_PER_TB": "1", "QEMU_LOG": "exec,nochain"}
        tracing |= {"QEMU_LOG_FILENAME": "trace", "QEMU_DFILTER": f"{CODE:#x}+{CODE_BYTES:#x}"}
        self._qemu = held.enter_context(
            subprocess.Popen(
                [QEMU, "-cpu", "de212", "program"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=folder,
                env=os.environ | (tracing if timed else {}),
                pass_fds=[shared],
            )
        )
        held.callback(self._qemu.kill)

    def close(self) -> None:
        self._held.close()

    def _write(self, address: int, content: bytes) -> None:
        self._memory[address - CODE : address - CODE + len(content)] = content

    def _read(self, address: int, length: int) -> bytes:
        return self._memory[address - CODE : address - CODE + length]

    def _run(self, entry: int, values: list[int]) -> int:
        number, left, right = self._exchange(entry, *values)
        while number != HELPERS:
            number, left, right = self._exchange(machine.help_with(number, left, right), 0, 0, 0, 0)
        self.cycles += self._trace.read().count(b"\n")
        return left

    def _exchange(self, *request: int) -> tuple[int, ...]:
        assert self._qemu.stdin
        assert self._qemu.stdout
        self._qemu.stdin.write(_REQUEST.pack(*request))
        if not select.select([self._qemu.stdout], [], [], machine.TIMEOUT_S)[0]:
            raise TimeoutError("the kernel did not return")
        reply = self._qemu.stdout.read(_REPLY.size)
        if not reply:
            raise RuntimeError(f"the kernel causes a fault: qemu ends with {self._qemu.wait()}")
        return _REPLY.unpack(reply)


def stores_through_a6(code: bytes) -> bool:
    """Whether a viper function has a store at a constant index below 0 or above 255.

    MicroPython 1.28 works out that address in a6 (py/asmxtensa.c). A board that compiles the
    source keeps the third local there. mpy-cross does not, so running its code shows nothing.
    """
    jumps_over_constants = code[0] & 0x3F == _J
    at = 4 + (int.from_bytes(code[:3], "little") >> 6) if jumps_over_constants else 0
    while at < len(code):
        if code[at] == 0x6A and code[at + 1] >> 4 == 6:  # add.n a6, base, a6
            return True
        at += 2 if code[at] & 8 else 3
    return False


class _Program:
    """Its constants, and then its code. `helpers` are the entries of mp_fun_table."""

    def __init__(self, shared: int) -> None:
        self._literals: list[int] = []
        self._code = bytearray()
        self._start = self._here()
        for address, length in _REGIONS:
            access = mmap.PROT_READ | (mmap.PROT_EXEC if address == CODE else mmap.PROT_WRITE)
            shared_and_fixed, page = 0x11, (address - CODE) // 4096
            self._system_call(_MMAP2, address, length, access, shared_and_fixed, shared, page)
        serve = self._here()
        self._receive()
        for slot, register in enumerate((8, 10, 11, 12, 13)):
            self._mailbox(_L32I, register, slot)
        self._emit(_CALLX8 | 8 << 8)
        self._send(HELPERS, 10, 11)
        self._emit(_J | (serve - self._here() - 4 & 0x3FFFF) << 6)
        self.helpers = [self._helper(number) for number in range(HELPERS)]

    def elf(self) -> bytes:
        body = struct.pack(f"<{len(self._literals)}I", *self._literals).ljust(_LITERAL_BYTES, b"\0")
        body += self._code
        size, executable, xtensa, loaded, read_and_run = _HEADER_BYTES + len(body), 2, 94, 1, 5
        header = b"\x7fELF\x01\x01\x01".ljust(16, b"\0")
        header += struct.pack("<2H5I3H6x", executable, xtensa, 1, self._start, 52, 0, 0, 52, 32, 1)
        header += struct.pack("<8I", loaded, 0, _PROGRAM, _PROGRAM, size, size, read_and_run, 4096)
        return header + body

    def _helper(self, number: int) -> int:
        self._code += bytes(-len(self._code) % 4)
        address = self._here()
        self._emit(_ENTRY)
        if number not in CONVERSIONS:
            self._send(number, 2, 3)
            self._receive()
            self._mailbox(_L32I, 2, 0)
        self._emit(_RETW)
        return address

    def _send(self, number: int, left: int, right: int) -> None:
        self._set(4, number)
        for slot, register in enumerate((4, left, right)):
            self._mailbox(_S32I, register, slot)
        self._system_call(_WRITE, 1, _MAILBOX, _REPLY.size)

    def _receive(self) -> None:
        """Exits if the other process has gone."""
        self._system_call(_READ, 0, _MAILBOX, _REQUEST.size)
        self._emit(_BNEZ | 2 << 8 | (4 * 3 - 4) << 12)  # over the next three instructions
        self._system_call(_EXIT, 0)

    def _system_call(self, *number_and_arguments: int) -> None:
        for register, value in zip((2, 6, 3, 4, 5, 8, 9), number_and_arguments, strict=False):
            self._set(register, value)
        self._emit(_SYSCALL)

    def _mailbox(self, opcode: int, register: int, slot: int) -> None:
        self._set(7, _MAILBOX)
        self._emit(opcode | register << 4 | 7 << 8 | slot << 16)

    def _set(self, register: int, value: int) -> None:
        if value not in self._literals:
            self._literals.append(value)
        address = _PROGRAM + _HEADER_BYTES + 4 * self._literals.index(value)
        self._emit(_L32R | register << 4 | (address - (self._here() + 3 & ~3) >> 2 & 0xFFFF) << 8)

    def _emit(self, instruction: int) -> None:
        self._code += instruction.to_bytes(3, "little")

    def _here(self) -> int:
        return _PROGRAM + _HEADER_BYTES + _LITERAL_BYTES + len(self._code)
