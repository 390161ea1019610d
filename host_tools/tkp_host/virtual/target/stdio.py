"""sys.stdin, sys.stdout, print and select.poll on the modelled console."""

import io
from typing import Any

from .clock import NEVER_US, Clock
from .console import Console
from .memory import ON_MICROPYTHON, addressof, bytearray_at, move, size_of

POLLIN, POLLOUT, POLLERR, POLLHUP = 1, 4, 8, 16
_CR, _LF = 13, 10


class RawStream(io.IOBase):
    """The `.buffer` of both streams. Reads block until the whole count has come."""

    def __init__(self, clock: Clock, console: Console) -> None:
        self._clock = clock
        self._console = console
        self._byte = bytearray(1)

    def _read_byte(self) -> int:
        return self._console.receiver.read_byte()

    def readinto(self, buffer: Any, size: int = NEVER_US) -> int:
        self._clock.observe()
        size = min(size, size_of(buffer))
        for i in range(size):
            self._byte[0] = self._read_byte()
            move(addressof(buffer) + i, addressof(self._byte), 1)
        return size

    def read(self, size: int = NEVER_US) -> Any:
        self._clock.observe()
        return bytes([self._read_byte() for _ in range(size)])

    def readline(self) -> Any:  # type: ignore[override]
        line = bytearray()
        while not line or line[-1] != _LF:
            line.append(self._read_byte())
        return bytes(line)

    def write(self, buffer: Any, offset: int = -1, size: int = -1) -> int:
        """As MicroPython's streams: (buffer), (buffer, size) or (buffer, offset, size)."""
        if isinstance(buffer, str):
            buffer = buffer.encode()
        elif not ON_MICROPYTHON:
            buffer = bytes(buffer)
        if size < 0:
            size = offset if offset >= 0 else NEVER_US
            offset = 0
        size = min(size, size_of(buffer) - offset)
        self._clock.observe()
        done = 0
        while done < size:
            sent = self._console.send(addressof(buffer) + offset + done, size - done)
            if not sent:
                break
            done += sent
        self._clock.discount()
        return done


class TextStream(RawStream):
    """Reads turn CR into LF, and writes LF into CRLF."""

    def __init__(self, clock: Clock, console: Console) -> None:
        super().__init__(clock, console)
        self.buffer = RawStream(clock, console)

    def _read_byte(self) -> int:
        byte = self._console.receiver.read_byte()
        return _LF if byte == _CR else byte

    def read(self, size: int = NEVER_US) -> str:
        return super().read(size).decode()

    def readline(self) -> str:  # type: ignore[override]
        return super().readline().decode()

    def write(self, text: Any) -> int:  # type: ignore[override]
        data = text.encode() if isinstance(text, str) else text
        data = (
            data if isinstance(data, bytes) else bytes(bytearray_at(addressof(data), size_of(data)))
        )
        self._clock.observe()
        self._console.say(data.replace(b"\n", b"\r\n"))
        return len(data)

    def print(self, *values: Any, sep: str = " ", end: str = "\n", file: Any = None) -> None:
        (file or self).write(sep.join([str(value) for value in values]) + end)

    def show(self, value: Any) -> None:
        """Print an expression's value at the REPL."""
        if value is not None:
            self.print(repr(value))


class Poll:
    """As on the boards, stdin and stdout are one device: either answers both questions."""

    def __init__(self, clock: Clock, console: Console) -> None:
        self._clock = clock
        self._console = console
        self._masks: dict[Any, int] = {}
        self._prepare()

    def register(self, stream: Any, mask: int = POLLIN | POLLOUT) -> None:
        if not isinstance(stream, RawStream):
            raise OSError("the virtual board polls only its console")
        self._masks[stream] = mask
        self._prepare()

    modify = register

    def unregister(self, stream: Any) -> None:
        self._masks.pop(stream, None)
        self._prepare()

    def _prepare(self) -> None:
        """Work out every possible answer, so that ipoll allocates nothing."""
        self._wanted = 0
        for mask in self._masks.values():
            self._wanted |= mask
        self._answers = [
            tuple([(stream, mask & ready) for stream, mask in self._masks.items() if mask & ready])
            for ready in range((POLLIN | POLLOUT) + 1)
        ]

    def poll(self, timeout_ms: int = -1) -> list[tuple[Any, int]]:
        return list(self.ipoll(timeout_ms))

    def ipoll(self, timeout_ms: int = -1, flags: int = 0) -> tuple[tuple[Any, int], ...]:
        clock, console = self._clock, self._console
        until_us = clock.observe() + timeout_ms * 1000
        if timeout_ms < 0:
            until_us = NEVER_US
        while True:
            ready = POLLIN if self._wanted & POLLIN and console.receiver.readable() else 0
            if self._wanted & POLLOUT and console.writable():
                ready |= POLLOUT
            if ready or clock.now_us >= until_us:
                clock.discount()
                return self._answers[ready]
            if self._wanted & POLLOUT:
                clock.wait_until(min(until_us, console.port.retry_us()))
            else:
                console.receiver.wait(until_us)
