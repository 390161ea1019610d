"""Opens any input: tells its format from its first bytes and hands it to that reader."""

import math
import shutil
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tkp_host.errors import InputError, SettingsError
from tkp_host.files import arrays, audio, matlab, npy, tdms, uff, workbook
from tkp_host.files.foreign import refuse_foreign
from tkp_host.files.outputs import AnyPath, is_dash
from tkp_host.files.quantities import TIME_UNITS, seconds_per
from tkp_host.files.recording import reader as recordings
from tkp_host.files.recording.raw import is_raw, open_raw
from tkp_host.files.request import Request
from tkp_host.files.signal import InputWarning, Signal, Source
from tkp_host.files.text.source import open_table
from tkp_host.files.text.table import Table
from tkp_host.sensor import Sensor
from tkp_host.units import takes_text


@takes_text
def read(
    path: AnyPath,
    channel: int | str | None = None,
    *,
    fs: float | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    sensor: str | None = None,
) -> Signal:
    """One channel of a file, with its `.samples`, `.fs` and `.unit`.

    `path` is audio, an array, a table, a workbook, TDMS, UFF or a recording; `-` is standard input.
    `channel` is a name, or a number from 0 that leaves out the time column. `fs` supplies or
    overrides the rate, and `time_unit` (such as "ms") the unit of the file's times. `sheet` names
    a workbook's sheet. A `sensor` such as "40mV/g" turns volts into its unit. Gaps are NaN, listed
    in `.gaps` and told by `InputWarning`.
    """
    with open_source(
        path, channel, fs=fs, time_unit=time_unit, sheet=sheet, sensor=sensor
    ) as source:
        signal = source.load()
    for message in (*signal.warnings, *([signal.describe_gaps()] if signal.gaps else [])):
        warnings.warn(message, InputWarning, stacklevel=2)
    return signal


@contextmanager
def open_source(
    path: AnyPath,
    channel: int | str | None = None,
    *,
    fs: float | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    sensor: str | None = None,
) -> Iterator[Source]:
    """As `read`, but audio, .npy and TDMS files stay on disk until their blocks are asked for."""
    if fs is not None and not 0 < fs < math.inf:
        raise SettingsError(f"a sample rate of {fs} Hz cannot be: give more than 0")
    if time_unit is not None and not seconds_per(time_unit):
        raise SettingsError(f"{time_unit!r} is no unit of time: use {', '.join(TIME_UNITS)}")
    conversion = Sensor.parse(sensor)
    with ExitStack() as stack:
        name = "standard input" if is_dash(path) else str(path)
        request = Request(_regular_file(path, stack), name, channel, fs, time_unit, sheet)
        source = _open(request, stack)
        if not source.stretches():
            raise request.error("it holds no samples: record or export it again")
        yield source if sensor is None else source.through(conversion)


def _regular_file(path: AnyPath, stack: ExitStack) -> Path:
    """Readers seek, so what comes through a pipe is first copied to disk."""
    try:
        stream = sys.stdin.buffer if is_dash(path) else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if not is_dash(path) and Path(path).is_file():
        return Path(path)
    if stream.isatty() or (not is_dash(path) and Path(path).is_char_device()):
        raise InputError(f"{path} is a terminal or a device: name a file, or pipe one in")
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    copy = Path(folder) / "input"
    with copy.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return copy


def _open(request: Request, stack: ExitStack) -> Source:
    with request.path.open("rb") as file:
        start = file.read(2048)
    suffix = request.path.suffix.lower()
    if not start:
        raise request.error("it is empty: record or export it again")
    if start.startswith(npy.MAGIC):
        array = npy.map_array(request)
        if recordings.is_compact(array):
            return recordings.envelope_source(request, recordings.from_array(request, array))
        if is_raw(request.path):
            return open_raw(request, array)
        return arrays.open_arrays(request, {"": array})
    if start.startswith(b"PK\x03\x04"):
        return _open_archive(request)
    if start.startswith(workbook.XLS_MAGIC):
        return _open_table(workbook.sheet_table(request))
    if start.startswith(matlab.HDF5_MAGIC):
        return matlab.open_hdf5(request)
    if b" MAT-file" in start[:24] or (suffix == ".mat" and b"\0" in start):
        return matlab.open_mat(request)
    if b"\0" in start[:512] and start.startswith(audio.MAGIC):
        return audio.open_audio(request, stack)
    if start.startswith(tdms.MAGIC):
        return tdms.open_tdms(request, stack)
    if uff.START.match(start):
        return uff.open_uff(request, stack)
    refuse_foreign(request, start)
    return _open_table(Table(request))


def _open_archive(request: Request) -> Source:
    try:
        with zipfile.ZipFile(request.path) as archive:
            names = archive.namelist()
            if all(name.endswith(".npy") for name in names):
                return arrays.open_npz(request, archive)
            if "xl/workbook.xml" not in names:
                raise request.error(
                    "it is a ZIP archive, or a workbook other than .xlsx or .xls: unpack it, "
                    "or save the table as .xlsx or CSV"
                )
            workbook.refuse_large_xlsx(request, archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise request.damaged(error) from None
    return _open_table(workbook.sheet_table(request))


def _open_table(table: Table) -> Source:
    if recordings.has_recording_columns(table.titles):
        recording = recordings.from_table(table.request, table)
        return recordings.envelope_source(table.request, recording)
    return open_table(table)
