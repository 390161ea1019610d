"""Runs MicroPython source on a board, for tests and benchmarks of the emulated Pico."""

import serial

_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


class RawRepl:
    """Interrupts the board's program and leaves its memory as it was."""

    def __init__(self, port: str) -> None:
        self.serial = serial.serial_for_url(port, timeout=120)
        self.serial.write(b"\x03")
        self._until(b">>> ")
        self.serial.write(b"\x01")
        self._until(_PROMPT)

    def __enter__(self) -> "RawRepl":
        return self

    def __exit__(self, *exception: object) -> None:
        self.serial.write(b"\x02")
        self.serial.close()

    def run(self, source: str) -> str:
        """What the source prints."""
        self.serial.write(source.encode() + b"\x04")
        self._until(b"OK")
        printed, error = self._until(b"\x04"), self._until(b"\x04>")
        if error:
            raise RuntimeError(error.decode())
        return printed.decode()

    def _until(self, mark: bytes) -> bytes:
        received = self.serial.read_until(mark)
        if not received.endswith(mark):
            raise TimeoutError(f"no {mark!r} after {received[-200:]!r}")
        return received.removesuffix(mark)
