"""An envelope as sound: what the loudspeaker behind an AM detector would play."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from tkp_host.errors import SettingsError, TkpError
from tkp_host.files.outputs import is_device, replacing
from tkp_host.files.reading import open_source
from tkp_host.files.recording.writer import RecordingWriter
from tkp_host.files.signal import BLOCK_SAMPLES, Samples, Source

_MARK = "Envelope by tkp-tracker"
_RATES_HZ = (8000, 48_000)  # What every player takes.
_PEAK = 0.9
_LEAST_DEPTH = 0.01  # Of the mean. The noise on a bare carrier is not turned up beyond this.
_MOST_FRAMES = (1 << 31) - 1024  # A WAV file ends at 4 GB.
_MOST_RATIO_TERM = 20_000
_FILTER_REACH = 10  # That of `resample_poly`, in samples at the lower rate.


def is_wav(path: Path) -> bool:
    return path.suffix.lower() == ".wav"


def is_own_audio(path: Path) -> bool:
    with (
        suppress(soundfile.LibsndfileError),
        path.open("rb") as file,
        soundfile.SoundFile(file) as sound,
    ):
        return bool(sound.title == _MARK)
    return False


@contextmanager
def replacing_audio(path: Path, metadata: Mapping[str, Any]) -> Iterator[RecordingWriter]:
    """A writer whose values become a 16-bit WAV at `path` if all goes well. Its metadata then
    have `audio`: the `rate_hz`, and the envelope's `mean` and `full_scale` about that."""
    with (
        _replacing_file(path) as temporary,
        tempfile.TemporaryDirectory(".tkp", dir=temporary.parent, ignore_cleanup_errors=True) as at,
    ):
        values = Path(at) / "values.npy"
        writer = RecordingWriter(values, metadata)
        writer.name = str(path)
        try:
            yield writer
        finally:
            writer.close("end of file")
        with open_source(values) as envelope:
            writer.metadata["audio"] = _write(envelope, temporary, path)


def write_audio(envelope: Source, path: Path) -> dict[str, float]:
    """Likewise for an envelope that was recorded earlier. Returns that `audio`."""
    with _replacing_file(path) as temporary:
        return _write(envelope, temporary, path)


def _replacing_file(path: Path) -> AbstractContextManager[Path]:
    if is_device(path):
        raise SettingsError(f"{path} is a pipe or a device, and a WAV needs a file: name one")
    return replacing(path)


def _write(envelope: Source, temporary: Path, path: Path) -> dict[str, float]:
    rate_hz = int(np.clip(round(envelope.fs), *_RATES_HZ))
    if envelope.duration_s * rate_hz > _MOST_FRAMES:
        raise SettingsError(
            f"{path} would pass a WAV's 4 GB: use at most --seconds {_MOST_FRAMES // rate_hz}"
        )
    stretches = envelope.stretches()
    total = sum(block.sum() for stretch in stretches for block in envelope.blocks(stretch))
    mean = float(total) / sum(stretch.length for stretch in stretches)
    peak = max(float(np.abs(part).max()) for part in _resampled(envelope, mean, rate_hz))
    full_scale = max(peak, _LEAST_DEPTH * mean) / _PEAK or 1.0
    try:
        # By its handle, since soundfile trips on some names.
        with (
            temporary.open("r+b", buffering=0) as file,
            soundfile.SoundFile(file, "w", rate_hz, 1, "PCM_16", format="WAV") as sound,
        ):
            sound.title = _MARK
            sound.comment = f"{mean:.6g} + {full_scale:.6g} * sample {envelope.unit}".strip()
            for part in _resampled(envelope, mean, rate_hz):
                sound.write(part / full_scale)
    except (soundfile.LibsndfileError, AssertionError):  # It asserts on a short write.
        raise TkpError(f"cannot write {path}: check that the disk has room") from None
    return {"rate_hz": rate_hz, "mean": mean, "full_scale": full_scale}


def _resampled(envelope: Source, mean: float, rate_hz: int) -> Iterator[Samples]:
    """In parts that overlap by the filter's reach, so that they join as if made in one go."""
    from scipy.signal import resample_poly

    up, down = _ratio(rate_hz / envelope.fs)
    margin = down * -(-_FILTER_REACH * max(up, down) // (up * down))
    step = down * max(1, 16 * BLOCK_SAMPLES // max(up, down))
    for start in range(0, len(envelope), step):
        stop = min(start + step, len(envelope))
        part = resample_poly(_about_mean(envelope, mean, start - margin, stop + margin), up, down)
        yield part[margin * up // down :][: -(-(stop - start) * up // down)]


def _ratio(ratio: float) -> tuple[int, int]:
    larger = max(ratio, 1 / ratio)
    near = Fraction(larger).limit_denominator(max(1, int(_MOST_RATIO_TERM / larger)))
    return (near if ratio >= 1 else 1 / near).as_integer_ratio()


def _about_mean(envelope: Source, mean: float, start: int, stop: int) -> Samples:
    """Silence stands for gaps, and for what lies beyond the ends."""
    values = np.zeros(stop - start)
    for stretch in envelope.stretches():
        first, end = max(start, stretch.start), min(stop, stretch.stop)
        if first < end:
            values[first - start : end - start] = envelope.fetch(first, end) - mean
    return values
