"""Workbooks, TDMS, MATLAB v7.3 and UFF, and formats that are refused by name."""

import gzip
import sys
from datetime import datetime, timedelta

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest

from tkp_host import read
from tkp_host.errors import InputError, SettingsError
from tkp_host.files import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

TONE = np.round(1.5 * np.cos(0.3 * np.arange(300)), 3)
TIME_S = np.arange(300) / 100


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def tdms(path, *channels):
    with nptdms.TdmsWriter(path) as writer:
        for part in (slice(100), slice(100, None)):
            writer.write_segment(
                [nptdms.ChannelObject("run", n, x[part], p) for n, x, p in channels]
            )
    return path


def mat_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            stored = np.array([*map(ord, value)], "u2") if is_text else value
            dataset = file.create_dataset(f"run/{name}", data=np.atleast_2d(stored))
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def uff_record(name, values, function=1, axis=(17, "s")):
    lines = ["    -1", "    58", name, *["NONE"] * 4]
    lines.append(f"{function:5}{0:10}{0:5}{0:10} {'NONE':10}{0:10}{1:4} {'NONE':10}{0:10}{0:4}")
    lines.append(f"{2:10}{len(values):10}{1:10}{0:13.5E}{1 / 51200:13.5E}{0:13.5E}")
    for kind, unit in (axis, (21, "Pa"), (0, "NONE"), (0, "NONE")):
        lines.append(f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}")
    lines += ["".join(f"{x:13.5E}" for x in six) for six in values.reshape(-1, 6)]
    return "\n".join([*lines, "    -1\n"])


@pytest.mark.parametrize(
    "stamp", [float, lambda s: datetime(2025, 1, 1, 23, 59, 59) + timedelta(seconds=s)]
)
def test_sheet_follows_the_rules_of_a_table(tmp_path, stamp):
    rows = [[stamp(t), x, -x] for t, x in zip(TIME_S, TONE, strict=True)]
    data = [["Bench 3"], [], ["Time (s)", "U (mV)", "I (A)"], *rows]
    path = workbook(tmp_path / "a.xlsx", Notes=[[1, 2]] * 5, Data=data, Half=data[:100])
    signal = read(path)
    assert (signal.fs, signal.unit, signal.channel) == (100, "mV", "U")
    assert np.array_equal(signal.samples, TONE)
    assert np.array_equal(read(path, "I", sheet="half").samples, -TONE[:97])
    with pytest.raises(SettingsError, match="Notes, Data, Half"):
        read(path, sheet="other")


def test_error_cell_in_a_sheet_is_found_on_its_row(tmp_path):
    rows = [["#N/A" if n == 49 else x] for n, x in enumerate(TONE)]
    with pytest.raises(InputError, match="line 50: column 1 has no value"):
        read(workbook(tmp_path / "a.xlsx", Data=rows), fs=1)


def test_stray_cell_does_not_expand_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CV400000"] = 1
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="reaches to cell CV400000"):
        read(path)


def test_tdms_waveform(tmp_path):
    timing = {"wf_increment": 1 / 25600, "wf_start_offset": -0.5, "unit_string": "Volts"}
    path = tdms(tmp_path / "a.tdms", ("idle", 0 * TONE, timing), ("ai1", TONE, timing))
    signal = read(path)
    assert (signal.channel, signal.fs, signal.unit, signal.start_s) == ("ai1", 25600, "V", -0.5)
    assert np.array_equal(signal.samples, TONE)
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.warns(InputWarning, match="cut off"):
        assert np.array_equal(read(path, "ai1").samples, TONE[:-10])


def test_tdms_without_a_waveforms_timing(tmp_path):
    untimed = ("x", TONE, {"wf_increment": 1.0})
    assert read(tdms(tmp_path / "a.tdms", ("Time (ms)", TIME_S * 1e3, {}), untimed)).fs == 100
    with pytest.raises(InputError, match="states no sample rate"):
        read(tdms(tmp_path / "b.tdms", untimed))


def test_mat_v73(tmp_path):
    signal = read(mat_v73(tmp_path / "a.mat", x=TONE, Fs=500.0, unit="g", note="a long note " * 99))
    assert (signal.channel, signal.fs, signal.unit) == ("run.x", 500, "g")
    assert np.array_equal(signal.samples, TONE)


def test_hdf5_with_attributes_and_its_limit(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=TONE).attrs.update(sample_rate=250, unit="Pa")
        file["loop"] = file
    assert (read(path).fs, read(path).unit) == (250, "Pa")
    with h5py.File(path, "a") as file:
        file.create_dataset("zeros", (400_000_000,), "f8", compression="gzip")
    with pytest.raises(InputError, match=r"3\.20 GB, and the limit"):
        read(path)


def test_uff_time_records_but_no_spectra(tmp_path):
    spectrum = uff_record("PSD", TONE, function=9, axis=(18, "Hz"))
    (path := tmp_path / "a.txt").write_text(
        spectrum + uff_record("Mic", TONE) + uff_record("B", -TONE)
    )
    signal = read(path)
    assert (signal.channel, signal.fs, signal.unit) == ("Mic", 51200, "Pa")
    assert np.array_equal(read(path, "B").samples, -TONE)
    path.write_text(uff_record("Mic", TONE).replace("\n", " \n"))
    assert np.array_equal(read(path).samples, TONE)
    path.write_text(spectrum)
    with pytest.raises(InputError, match="no time record"):
        read(path, fs=1)


def test_right_aligned_numbers_are_no_uff(tmp_path):
    (path := tmp_path / "a.txt").write_text("".join(f"{n:6}\n" for n in [-1, 58, 3, -7] * 9))
    assert read(path, fs=1).samples[:2].tolist() == [-1, 58]


@pytest.mark.parametrize(
    ("module", "write"),
    [
        ("h5py", lambda path: mat_v73(path, x=TONE)),
        ("nptdms", lambda path: tdms(path, ("x", TONE, {}))),
        ("pyuff", lambda path: path.write_text(uff_record("x", TONE))),
        (None, lambda path: workbook(path, Data=[[x] for x in TONE])),
    ],
)
def test_cut_off_files_and_missing_libraries(tmp_path, monkeypatch, module, write):
    write(path := tmp_path / "a")
    whole = path.read_bytes()
    for kept in range(20, len(whole) - 20, len(whole) // 25):
        path.write_bytes(whole[:kept])
        with pytest.raises((InputError, InputWarning)):
            read(path, fs=1)
    if module:
        path.write_bytes(whole)
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match=f"needs {module}: .*`formats` extra"):
            read(path, fs=1)


SPICE = "Title: tank\nDate: today\nPlotname: Transient Analysis\nValues:\n" + "0 0.1\n\t0.5\n" * 99


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (SPICE.encode(), "SPICE raw"),
        (SPICE.encode("utf-16-le"), "SPICE raw"),
        (b"! sweep\n# MHz S RI R 50\n1.5 0.1 0.2\n2.5 0.2 0.1\n3.5 0.1 0.1\n", "Touchstone"),
        (gzip.compress(b"1\n2\n3\n"), "compressed"),
    ],
    ids=["ascii", "wide", "touchstone", "gzip"],
)
def test_other_formats_are_refused_by_name(tmp_path, content, name):
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=name):
        read(path, fs=1)
