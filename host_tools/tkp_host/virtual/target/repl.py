"""Boot files, the friendly REPL and the raw REPL with its paste mode, after pyexec.c."""

from typing import Any

from .chip import Chip
from .stdio import TextStream
from .system import release

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D, _CTRL_E = range(1, 6)
_BACKSPACES = (8, 127)
_CR = 13
_END = b"\x04"
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_PASTE_WINDOW = 128


class _SoftReset(BaseException):
    pass


class Repl:
    def __init__(self, chip: Chip, runtime: Any, stdout: TextStream) -> None:
        self._chip = chip
        self._runtime = runtime
        self._stdout = stdout
        self._say = chip.console.say
        self._read = chip.console.receiver.read_byte
        self._raw = False
        self._globals: dict[str, Any] = {}

    def run_until_soft_reset(self) -> None:
        self._globals = self._runtime.new_globals("__main__")
        try:
            if self._run_file("boot.py") and not self._raw:
                self._run_file("main.py")
            while True:
                try:
                    self._raw_repl() if self._raw else self._friendly_repl()
                    self._raw = not self._raw
                except KeyboardInterrupt:  # The supervisor aimed it at a program that just ended.
                    pass
        except _SoftReset:
            self._globals = {}
            self._say(b"MPY: soft reboot\r\n")

    def _run_file(self, name: str) -> bool:
        try:
            with self._runtime.open(name, "rb") as file:
                source = file.read()
        except OSError:
            return True
        return self._execute(source, name)

    def _execute(self, source: bytes, name: str, mode: str = "exec", end: bytes = b"") -> bool:
        console, failure = self._chip.console, None
        try:
            try:
                code = self._runtime.compile(source.decode(), name, mode)
                console.set_interrupt_char(_CTRL_C)
                exec(code, self._globals)
            finally:
                console.receiver.interrupt_char = -1
        except BaseException as error:  # noqa: BLE001
            failure = error
        self._say(end)
        if failure is not None and not isinstance(failure, SystemExit):
            self._stdout.write(self._runtime.describe(failure))
        self._say(end)
        if isinstance(failure, SystemExit):
            raise _SoftReset
        return failure is None

    def _raw_repl(self) -> None:
        self._say(_RAW_BANNER + b">")
        line = bytearray()
        while True:
            byte = self._read()
            if byte == _CTRL_A and len(line) == 2 and line[0] == _CTRL_E:
                self._raw_paste(line[1])
                self._say(b">")
            elif byte == _CTRL_A:
                self._say(_RAW_BANNER + b">")
            elif byte == _CTRL_B:
                self._say(b"\r\n")
                return
            elif byte == _CTRL_D and not line:
                self._say(b"OK\r\n")
                raise _SoftReset
            elif byte == _CTRL_D:
                self._say(b"OK")
                self._execute(bytes(line), "<stdin>", end=_END)
                self._say(b">")
            elif byte != _CTRL_C:
                line.append(byte)
                continue
            line = bytearray()

    def _raw_paste(self, command: int) -> None:
        if command != ord("A"):
            self._say(b"R\x00")
            return
        self._say(b"R\x01" + _PASTE_WINDOW.to_bytes(2, "little") + b"\x01")
        source = bytearray()
        while (byte := self._read()) not in (_CTRL_C, _CTRL_D):
            source.append(byte)
            if len(source) % _PASTE_WINDOW == 0:
                self._say(b"\x01")
        self._say(_END)
        if byte == _CTRL_C:
            self._say(_END + b"KeyboardInterrupt: \r\n" + _END)
        else:
            self._execute(bytes(source), "<stdin>", end=_END)

    def _friendly_repl(self) -> None:
        machine = self._chip.config["machine"]
        banner = f"MicroPython v{release(self._chip)} (virtual); {machine}\r\n"
        banner += 'Type "help()" for more information.\r\n'
        self._say(banner.encode())
        while True:
            source, key = self._read_line(b">>> ", True)
            while key == _CR and _is_unfinished(source):
                more, key = self._read_line(b"... ", False)
                source += b"\n" + more
            if key == _CTRL_A:
                return
            if key == _CTRL_D:
                raise _SoftReset
            if key == _CTRL_B:
                self._say(banner.encode())
            elif key == _CTRL_E:
                self._paste()
            elif key == _CR and source.strip():
                self._execute(source + b"\n", "<stdin>", "single")

    def _read_line(self, prompt: bytes, is_first: bool) -> tuple[bytes, int]:
        """The text typed, and the key that ended it."""
        self._say(prompt)
        line = b""
        while True:
            key = self._read()
            if key in (_CR, _CTRL_C) or (_CTRL_A <= key <= _CTRL_E and is_first and not line):
                self._say(b"\r\n")
                return line, key
            if key in _BACKSPACES and line:
                line = line[:-1]
                self._say(b"\x08\x1b[K")
            elif ord(" ") <= key <= ord("~"):
                line += bytes([key])
                self._say(line[-1:])

    def _paste(self) -> None:
        self._say(b"paste mode; Ctrl-C to cancel, Ctrl-D to finish\r\n=== ")
        source = bytearray()
        while (key := self._read()) not in (_CTRL_C, _CTRL_D):
            source.append(ord("\n") if key == _CR else key)
            self._say(b"\r\n=== " if key == _CR else bytes([key]))
        self._say(b"\r\n")
        if key == _CTRL_D:
            self._execute(bytes(source), "<stdin>")


def _is_unfinished(source: bytes) -> bool:
    """Whether a bracket is open, or a compound statement still waits for its empty line."""
    depth = quote = 0
    for byte in source:
        if quote:
            quote = 0 if byte == quote else quote
        elif byte in (ord("'"), ord('"')):
            quote = byte
        else:
            depth += (chr(byte) in "([{") - (chr(byte) in ")]}")
    first_word = (source.replace(b":", b" ").split() or [b""])[0]
    compound = first_word in (b"if", b"while", b"for", b"try", b"with", b"def", b"class")
    return (depth > 0 and not quote) or (compound and not source.endswith(b"\n"))
