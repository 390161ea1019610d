"""The Universal File Format of modal testing: its time records (dataset 58), as text or binary."""

import re
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tkp_host.files.quantities import seconds_per, unit_symbol
from tkp_host.files.request import Request
from tkp_host.files.signal import Source
from tkp_host.files.timing.rate import Axis, even_source, timed_source
from tkp_host.files.timing.stamps import simplest_rate_hz

# A delimiter, a dataset's number, and then more than a column of numbers would have.
START = re.compile(rb"\s*?    -1 *[\r\n]+ {1,5}\d{1,4}(?:b| *[\r\n]).*?(?:[A-Za-z]|\d +\d)", re.S)

_MAX_BYTES = 1_000_000_000
_FUNCTION_DATASET = 58
_GENERAL, _TIME_RESPONSE = 0, 1
_UNKNOWN_AXIS, _TIME_AXIS = 0, 17
_STEP_ROUNDING = 5e-6  # The step is written with six digits.


def open_uff(request: Request, stack: ExitStack) -> Source:
    pyuff = request.library("pyuff", "a UFF file")
    request.refuse_larger_than(_MAX_BYTES, "a UFF file")
    with request.blaming_the_file():
        file = pyuff.UFF(str(_with_bare_delimiters(request.path, stack)))
        numbers = np.flatnonzero(file.get_set_types() == _FUNCTION_DATASET)
        records = [record for n in numbers if _is_time_record(record := file.read_sets(int(n)))]
    with request.path.open("rb") as stream:
        stream.seek(max(0, request.path.stat().st_size - 200))
        is_whole = stream.read().rstrip(b" \r\n\0\x1a").endswith(b"    -1")
    if not records:
        raise request.error(
            "it is a UFF file with no time record (dataset 58), only spectra or geometry: "
            "export the time signal"
            if is_whole
            else "it is cut off: copy it again"
        )
    names = [_text(record["id1"]) or str(index) for index, record in enumerate(records)]
    index = request.pick(names, lambda index: len(np.unique(records[index]["data"])) > 1)
    record = records[index]
    if np.iscomplexobj(record["data"]):
        raise request.complex_samples(names[index])
    warnings = [f"{request.name} is cut off, so its last record is left out"] * (not is_whole)
    if (count := len(record["data"])) < record["num_pts"]:
        warnings.append(
            f"{request.name} has {count:,} of the {record['num_pts']:,} samples it states"
        )
    unit = unit_symbol(_text(record["ordinate_axis_units_lab"]))
    return _timed(request, record).named(names, index, unit, *warnings)


def _with_bare_delimiters(path: Path, stack: ExitStack) -> Path:
    """pyuff overlooks a delimiter with a few spaces after it, so that needs a copy."""
    content, changes = re.subn(rb"    -1 {1,73}(?=[\r\n]|\Z)", b"    -1", path.read_bytes())
    if changes:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "copy.uff"
        path.write_bytes(content)
    return path


def _is_time_record(record: dict[str, Any]) -> bool:
    along_time = record["abscissa_spec_data_type"] in (_UNKNOWN_AXIS, _TIME_AXIS)
    in_hertz = "hz" in record["abscissa_axis_units_lab"].lower()
    return record["func_type"] in (_GENERAL, _TIME_RESPONSE) and along_time and not in_hertz


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()


def _timed(request: Request, record: dict[str, Any]) -> Source:
    values = record["data"][: record["num_pts"]]  # The last line may be filled up with zeros.
    unit = request.time_unit or record["abscissa_axis_units_lab"]
    scale = seconds_per(unit) or 1.0
    if not record["abscissa_spacing"]:
        axis = Axis(record["x"][: len(values)], "its time", unit=unit if scale != 1 else "s")
        return timed_source(request, values, axis, {})
    step_s = record["abscissa_inc"] * scale
    rate_hz = request.rate(simplest_rate_hz(step_s, _STEP_ROUNDING) if step_s > 0 else None)
    return replace(even_source(request, values, rate_hz), start_s=record["abscissa_min"] * scale)
