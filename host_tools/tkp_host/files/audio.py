"""WAV, FLAC and whatever else libsndfile reads. Full scale is 1."""

import re
import struct
import sys
from contextlib import ExitStack, suppress
from typing import BinaryIO

import numpy as np
import soundfile

from tkp_host.files.request import Request
from tkp_host.files.signal import BLOCK_SAMPLES, Samples, Source, varies

MAGIC = (
    *(b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd"),
    *(b"ID3", b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3"),
)
UNIT = "FS"

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_COMPANDED_PEAKS = {"ULAW": 32124 / 32768, "ALAW": 32256 / 32768}
_STRAY_BYTES = 4096  # Some recorders pad to a whole sector.
_MISCOUNTED_BYTES = 128  # Others count a header as part of the samples.
_DITHER = 4 / 32768
_REMEDY = "copy it again, or open it in an audio editor and save what is left"


def open_audio(request: Request, stack: ExitStack) -> Source:
    reader = _Reader(request)
    stack.callback(reader.close)
    sound = reader.sound
    with request.path.open("rb") as file:
        warnings = _check_length(request, file, sound)

    def has_sound(column: int) -> bool:
        reader.column = column
        return varies(reader.fetch, sound.frames, _DITHER)

    names = [str(column) for column in range(sound.channels)]
    reader.column = request.pick(names, has_sound)
    source = Source(
        name=request.name,
        fs=request.rate(sound.samplerate),
        clip_levels=_clip_levels(sound),
        length=sound.frames,
        fetch=reader.fetch,
    )
    return source.named(names, reader.column, UNIT, *warnings)


class _Reader:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._open()
        self.column = 0

    def _open(self) -> None:
        self._file = self._request.path.open("rb")
        # soundfile trips on some names, and on Windows it cannot share a descriptor.
        handle = str(self._request.path) if sys.platform == "win32" else self._file.fileno()
        self._position = 0
        try:
            self.sound = soundfile.SoundFile(handle, closefd=False)
        except soundfile.LibsndfileError as error:
            with suppress(OSError):  # libsndfile may have closed it.
                self._file.close()
            raise self._request.error(
                f"it is damaged, cut off or in an unknown encoding ({error.error_string}): "
                "copy it again, or convert it to PCM WAV"
            ) from None

    def close(self) -> None:
        self.sound.close()
        self._file.close()

    def fetch(self, start: int, stop: int) -> Samples:
        try:
            self._seek(start)
            frames = self.sound.read(stop - start, dtype="float64", always_2d=True)
        except soundfile.LibsndfileError:
            frames = np.empty((0, 0))
        if len(frames) < stop - start:
            at_s = stop / self.sound.samplerate
            raise self._request.error(f"it is cut off or damaged before {at_s:.6g} s: {_REMEDY}")
        self._position = stop
        return np.ascontiguousarray(frames[:, self.column])

    def _seek(self, start: int) -> None:
        if start != self._position and self.sound.seekable():
            self._position = self.sound.seek(start)
        if start < self._position:  # GSM and G.721 decode from the beginning only.
            self.close()
            self._open()
        for at in range(self._position, start, BLOCK_SAMPLES):
            self.sound.read(min(BLOCK_SAMPLES, start - at))


def _clip_levels(sound: soundfile.SoundFile) -> tuple[float, float] | None:
    if peak := _COMPANDED_PEAKS.get(sound.subtype):
        return -peak, peak
    if sound.subtype not in _BITS:
        return None
    stated = re.search(
        r"(?:Valid Bits|Bit Width)\s*: ([1-9]\d*)(?!.*Valid)", sound.extra_info, re.S
    )
    bits = min(_BITS[sound.subtype], int(stated[1]) if stated else 32)
    # Many programs clip symmetrically, one code short of the most negative one.
    peak = 1 - 2.0 ** (1 - bits)
    return -peak, peak


def _check_length(request: Request, file: BinaryIO, sound: soundfile.SoundFile) -> list[str]:
    """libsndfile quietly reads as much as there is, so compare that with the header's promise."""
    size = request.path.stat().st_size
    if sound.format in ("WAV", "WAVEX", "RF64"):
        promised = _riff_data_end(file, is_read=sound.frames > 0)
        if promised and size - promised > _STRAY_BYTES and not _chunk_follows(file, promised):
            raise request.error(
                f"its header leaves out the last {size - promised:,} bytes, so it was never "
                "finished or outgrew 4 GB: import it as raw data in an audio editor and save it"
            )
        missing = (promised or 0) - size
        if 0 < missing <= _MISCOUNTED_BYTES and sound.frames:
            return [f"{request.name} ends {missing} bytes short of what its header promises"]
    else:
        logged = re.search(r"(?:SSND|riff|Data Size)\s*: (\d+) \(should be (\d+)", sound.extra_info)
        missing = int(logged[1]) - int(logged[2]) if logged else 0
    if missing > 0:
        raise request.error(
            f"it is cut off after {sound.frames / sound.samplerate:.6g} s, {missing:,} bytes "
            f"short of what its header promises: {_REMEDY}"
        )
    if sound.frames >= 1 << 62:
        raise request.error(f"it was never finished, and does not state its length: {_REMEDY}")
    return []


def _chunk_follows(file: BinaryIO, position: int) -> bool:
    file.seek(position)
    return bool(re.match(rb"\0?(?:[\w ]{4}|ID3|TAG)", file.read(5)))


def _riff_data_end(file: BinaryIO, is_read: bool) -> int | None:
    """Where the samples should end; None if the writer could not know, as on a pipe."""
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    size_64 = None
    while len(head := file.read(8)) == 8:
        tag, size = struct.unpack(f"{order}4sI", head)
        start = file.tell()
        if tag == b"ds64":
            size_64 = int.from_bytes(file.read(16)[8:], "little")
        elif tag == b"data":
            if size_64 is not None:
                return start + size_64
            is_placeholder = 0x7FFF0000 <= size <= 0x80000000 or size >= 0xFFFFFF00
            return None if is_placeholder or (size == 0 and is_read) else start + size
        file.seek(start + size + size % 2)
    return None
