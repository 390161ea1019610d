"""Splits the bytes from a board into intact frames, stray text and damage."""

import zlib

from cobs import cobs

from tkp.link.protocol import CRC_BYTES

_CRC_RESIDUE = 0x2144DF1C  # The CRC-32 of any message followed by its own CRC-32.
_SHORTEST_FRAME = 4 + CRC_BYTES
_LONGEST_CHUNK = 1 << 16
_CONTROL = bytes(set(range(32)) - set(b"\t\r\n\x04\x08\x1b"))
_PRINTABLE = b"\t\r\n" + bytes(range(32, 127))
_SHORTEST_TEXT_AT_END = 16


class FrameDecoder:
    """A frame is what lies between zeros and passes its CRC. Text is never taken for one."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._unfinished = b""
        self._text = bytearray()

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads, without their CRC, of the frames that `data` completes."""
        *chunks, self._unfinished = (self._unfinished + data).split(b"\0")
        if len(self._unfinished) > _LONGEST_CHUNK:
            chunks.append(self._unfinished)
            self._unfinished = b""
        payloads = []
        for chunk in filter(None, chunks):
            try:
                frame = cobs.decode(chunk)
            except cobs.DecodeError:
                frame = b""
            if len(frame) >= _SHORTEST_FRAME and zlib.crc32(frame) == _CRC_RESIDUE:
                payloads.append(frame[:-CRC_BYTES])
            else:
                self._sort_out(chunk)
        return payloads

    def take_text(self, *, quiet: bool = False) -> str:
        """Text since the last call. If the line is `quiet`, no zero need follow it."""
        if quiet and len(self._unfinished) > 2 and self._text_in(self._unfinished):
            self._sort_out(self._unfinished)
            self._unfinished = b""
        text = self._text.decode(errors="replace")
        self._text.clear()
        return text

    def _sort_out(self, chunk: bytes) -> None:
        text = self._text_in(chunk)
        self.bad_frames += len(text) < len(chunk)
        if len(self._text) < _LONGEST_CHUNK:
            self._text += text

    @staticmethod
    def _text_in(chunk: bytes) -> bytes:
        """All of it, or the lines that follow a cut frame. A frame's first bytes are not text."""
        if len(chunk) > 2 and len(chunk.translate(None, _CONTROL)) == len(chunk):
            return chunk
        lines = chunk[len(chunk.rstrip(_PRINTABLE)) :]
        return lines if len(lines) >= _SHORTEST_TEXT_AT_END and b"\r\n" in lines else b""
