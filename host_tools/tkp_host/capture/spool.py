"""Writes a recording from a thread of its own, so that a slow disk never keeps the port waiting."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from tkp_host.block import Block
from tkp_host.capture.stopping import Stop
from tkp_host.errors import TkpError
from tkp_host.files import RecordingWriter

STALLED = "output stalled"
MOST_BYTES = 64_000_000  # Half a minute at 100,000 values a second.

_BLOCK_OVERHEAD_BYTES = 1000
_LOOK_EVERY_S = 0.02
_IDLE_S = 0.5
_PIPE_PATIENCE_S = 2.0
_DISK_PATIENCE_S = 30.0


def _size_bytes(block: Block) -> int:
    per_value = 17 if block.frequency_hz is None else 25
    raw_bytes = sum(raw.codes.nbytes + _BLOCK_OVERHEAD_BYTES for raw in block.raw)
    return _BLOCK_OVERHEAD_BYTES + per_value * len(block.time_s) + raw_bytes


class Spool:
    """A failed write requests a stop, and is kept in `error`. Once a stop has been requested, an
    output that takes nothing for long is given up. Set `metadata` to update the file's."""

    def __init__(
        self, open_writer: Callable[[], RecordingWriter], stop: Stop, *, is_pipe: bool = False
    ) -> None:
        self.error: Exception | None = None
        self.metadata: dict[str, Any] = {}
        self._stop = stop
        self._patience_s = _PIPE_PATIENCE_S if is_pipe else _DISK_PATIENCE_S
        self._writer: RecordingWriter | None = None
        self._blocks: queue.SimpleQueue[Block | None] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0  # Each has one thread that changes it.
        self._given_up = False
        self._thread = threading.Thread(target=self._write_all, args=[open_writer], daemon=True)
        self._thread.start()

    @property
    def written(self) -> int:
        return self._writer.values if self._writer else 0

    def put(self, block: Block) -> None:
        """Waits while the spool is full. The board then drops values, and counts them."""
        while self._bytes_in - self._bytes_out > MOST_BYTES and not self._stop.reason:
            time.sleep(_LOOK_EVERY_S)
        self._bytes_in += _size_bytes(block)
        self._blocks.put(block)

    def drain(self, reason: str) -> str:
        """Takes no more, and waits until all is written. Returns `reason`, or why that failed."""
        self._blocks.put(None)
        progress, since_s = self._bytes_out, time.monotonic()
        while True:
            self._thread.join(10 * _LOOK_EVERY_S)
            if not self._thread.is_alive():
                return getattr(self.error, "reason", "write failed") if self.error else reason
            if progress != self._bytes_out or not self._stop.reason:
                progress, since_s = self._bytes_out, time.monotonic()
            if self._stop.hurried or time.monotonic() - since_s > self._patience_s:
                self._given_up = True
                return STALLED

    def close(self, reason: str, **metadata: Any) -> None:
        """After `drain`. A writer that is stuck in a write is left as it is."""
        self._thread.join(10 * _LOOK_EVERY_S)
        if self._writer and not self._thread.is_alive():
            try:
                self._writer.close(reason, **metadata)
            except TkpError as error:
                self.error = self.error or error

    def _write_all(self, open_writer: Callable[[], RecordingWriter]) -> None:
        try:
            self._writer = writer = open_writer()
            while not self._given_up:
                writer.update(**self.metadata)
                try:
                    block = self._blocks.get(timeout=_IDLE_S)
                except queue.Empty:
                    continue
                if block is None:
                    return
                writer.write(block)
                self._bytes_out += _size_bytes(block)
        except Exception as error:  # noqa: BLE001 (the capture raises it again)
            self.error = error
            self._stop.request(getattr(error, "reason", "write failed"))
