"""A recording as a source. A compact one stays on the disk."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tkp.plan.geometry import Plan
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import Recording, npy, open_source, read_recording
from tkp_host.files import Source as Samples
from tkp_host.files.recording.raw import raw_path
from tkp_host.files.signal import sensor_scale
from tkp_host.gui.data.history import History, Segment
from tkp_host.gui.data.messages import Notice
from tkp_host.gui.data.rows import Rows
from tkp_host.gui.data.snapshot import Snapshot, samples_wanted
from tkp_host.gui.data.source import Source
from tkp_host.gui.data.wording import duration, settings_label
from tkp_host.sensor import Sensor

_SCAN_VALUES = 1 << 18
_FINEST_BINS_OF_A_FILE = 1 << 17


class FileSource(Source):
    """`sensor` converts a recording that is in volts."""

    _open_samples: Callable[[], AbstractContextManager[Samples]]

    def __init__(
        self, path: Path, carrier_hz: float | None = None, sensor: str | None = None
    ) -> None:
        super().__init__()
        self.title = path.name
        self._show(_converted(read_recording(path), path, sensor), path, carrier_hz)
        self._open_samples = partial(open_source, raw_path(path), sensor=sensor)
        self.can_snapshot = raw_path(path).is_file() and bool(self.segment.carrier_hz)

    def take_snapshot(self, time_s: float, for_spectrum: bool = False) -> None:
        carrier_hz = self.segment.carrier_hz
        assert carrier_hz
        origin_s = self.recording.metadata.get("raw_start_s", 0.0)
        with self._open_samples() as raw:
            count = samples_wanted(raw.fs, carrier_hz, for_spectrum)
            at = round((time_s - origin_s) * raw.fs) - samples_wanted(raw.fs, carrier_hz) // 2
            near = min(raw.stretches(), key=lambda part: max(part.start - at, at - part.stop))
            start = max(min(at, near.stop - count), near.start)
            samples = raw.fetch(start, min(start + count, near.stop))
            limits = raw.clip_levels or (-np.inf, np.inf)
            band_hz = self.recording.metadata.get("band_hz")
            start_s = origin_s + start / raw.fs
            self.snapshot = Snapshot(
                start_s, raw.fs, samples, limits, raw.unit, carrier_hz, band_hz
            ).with_envelope(self.history.past())

    def _show(self, recording: Recording, path: Path, carrier_hz: float | None) -> None:
        metadata, time_s = recording.metadata, recording.time_s
        self.history = history_of(Rows.of(recording), path, recording.time_s)
        self.recording = recording
        self.unit = str(metadata.get("unit") or "")
        self.segment = _segment_of(recording, carrier_hz)
        self.history.begin(self.segment)
        self.notices += (Notice(warning, is_problem=True) for warning in recording.warnings)
        self.facts = [f"{len(time_s):,} values in {duration(time_s[-1] - time_s[0])}"]
        self.facts += [self.segment.label] * bool(self.segment.label)
        self.ending = [f"ended: {metadata['reason']}"] if "reason" in metadata else []
        if isinstance(lost := metadata.get("lost"), int):
            self.ending.append(f"{lost:,} lost")
            self.has_losses = bool(lost)


def _converted(recording: Recording, path: Path, sensor_text: str | None) -> Recording:
    if sensor_text is None:
        return recording
    sensor, unit = Sensor.parse(sensor_text), str(recording.metadata.get("unit") or "")
    envelope = recording.envelope * sensor_scale(sensor, unit, str(path))
    return replace(
        recording, envelope=envelope, metadata=recording.metadata | {"unit": sensor.unit}
    )


def history_of(rows: Rows, path: Path, mapped: NDArray) -> History:
    """`mapped` is an array of the file's own, whose pages are given back as they have been read."""
    if not rows.size:
        raise InputError(f"{path} holds no values: record it again")
    duration_s = float(rows.time_s[-1] - rows.time_s[0])
    bin_s = duration_s / _FINEST_BINS_OF_A_FILE if 0 < duration_s < np.inf else 1.0
    history = History(finest_bin_s=2.0 ** np.ceil(np.log2(bin_s)), values=rows)
    for start in range(0, rows.size, _SCAN_VALUES):
        time_s = rows.time_s[start : start + _SCAN_VALUES + 1]
        if not (advances := (time_s[1:] > time_s[:-1]) & (time_s[1:] < np.inf)).all():
            raise InputError(
                f"{path}: the time does not advance at value {start + advances.argmin() + 2:,}: "
                "split the file there, or use the original"
            )
        history.append(rows.cut(start, start + _SCAN_VALUES))
        npy.release(mapped)
    return history


def _segment_of(recording: Recording, carrier_hz: float | None) -> Segment:
    metadata = recording.metadata
    fs_hz, decimate, chain_hz = map(metadata.get, ("fs_hz", "decimate", "carrier_hz"))
    if not (fs_hz and decimate and chain_hz):
        steps_s = np.diff(recording.time_s[:_SCAN_VALUES])
        steps_s = steps_s[steps_s > 0]
        usual_s = steps_s[steps_s < 1.4 * np.median(steps_s)].mean() if len(steps_s) else 1.0
        return Segment(-np.inf, 1 / float(usual_s), carrier_hz or chain_hz)
    plan = None
    with suppress(SettingsError):  # Without the plan, the spectrum's fast lines read a little low.
        bias = metadata.get("bias_counts", metadata.get("bias"))
        plan = Plan(fs_hz, chain_hz, lag=metadata.get("lag"), bias=bias, decimate=decimate)
    label = settings_label(fs_hz, chain_hz, decimate)
    return Segment(-np.inf, fs_hz / decimate, carrier_hz or chain_hz, label, plan)
