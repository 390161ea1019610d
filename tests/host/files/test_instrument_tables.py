"""Made-up files in the shapes that instruments export. Each holds the same tone."""

# ruff: noqa: E501

import numpy as np
import pytest

from tkp_host import read
from tkp_host.errors import SettingsError

pytestmark = pytest.mark.filterwarnings("error")

COUNT = 400
TONE = np.round(1.5 * np.cos(0.3 * np.arange(COUNT)), 4)


def rows(row, step_s=1e-3, start_s=0.0, beside=()):
    lines = []
    for n, x in enumerate(TONE):
        t = start_s + n * step_s
        clock = 86399.9 + t
        hms = f"{clock // 3600 % 24:02.0f}:{clock // 60 % 60:02.0f}:{clock % 60:06.3f}"
        cells = {"n": n, "t": t, "ms": t * 1e3, "us": t * 1e6, "x": x, "y": -x / 2, "hms": hms}
        side = beside[n] if n < len(beside) else ",,"
        lines.append(row.format(side=side, day=int(27 + clock // 86400), **cells) + "\n")
    return "".join(lines)


def comma(text):
    return text.replace(".", ",")


TEK_BESIDE = [
    f"Record Length,{COUNT:e},", "Sample Interval,4.0e-07,", "Trigger Point,1.2e+02,", ",,", ",,",
    ",,", "Source,CH2,", "Vertical Units,A,", "Vertical Scale,0.5,", "Horizontal Units,s,",
]  # fmt: skip
TEK_QUOTED = [f'"Record Length",{COUNT},"Points"', '"Sample Interval",2e-9,s', '"",,', '"",,']
LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\nTime\t10:11:12.5\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t200\t200\t\nY_Unit_Label\tVolts\tg\t\nX0\t0.0E+0\t0.0E+0\t\n"
    "Delta_X\t{0}\t{0}\t\n***End_of_Header***\t\t\t\nX_Value\tForce (tip)\tBase\tComment\n"
)

# name: text, rate, unit, channel
SHAPES = {
    "a column of units": ("time (s),value,unit,sensor\n" + rows("{t:.3f},{x},g,A"), 1000, "g", "value"),
    "rigol index": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2.000000e-06\n" + rows("{n},{x},{y},"),
        5e5, "V", "CH1",
    ),
    "rigol step in the title row": (
        "CH1V,CH2V,t0 =-2.000000e-03, tInc = 1.000000e-08,\n" + rows("{x:e},{y:e},,"),
        1e8, "V", "CH1",
    ),
    "rigol unit joined to the name": ("Time(s),CH3V\n" + rows("{t:e},{x:+e}"), 1e3, "V", "CH3"),
    "rigol settings": (
        '"Number of Data points =",400,\n"Sampling Frequency (Hz)=",500000,\n"Pos (V) = ",0.2,-6\n'
        '"Time (s)","Voltage (V)","Voltage (V)"\n' + rows("{t:G},{x},{y}", 2e-6),
        5e5, "V", "Voltage",
    ),
    "tektronix beside": (rows("{side},  {t:.12f},  {x:.5f},", 4e-7, -5e-5, TEK_BESIDE), 2.5e6, "A", "CH2"),
    "tektronix quoted": (rows("{side},{t:.8e},{x:e}", 2e-9, -4e-7, TEK_QUOTED), 5e8, "", "0"),
    "tektronix above": (
        "Model,MDO9999\nFirmware Version,1.30\n\nHorizontal Units,s,\nSample Interval,4e-07,\n"
        "Record Length,400,\nProbe Attenuation,10,1\nVertical Units,V,A\n,,\nLabel,,\nTIME,CH1,CH2\n"
        + rows("{t:.4e},{x},{y}", 4e-7, -8e-5),
        2.5e6, "V", "CH1",
    ),
    "tektronix blocks": (
        "Model,MSO99,,Model,MSO99\nVertical Units,V,,Vertical Units,A\nZero Index,200.5,,Zero Index,200.5\n"
        "\nTIME,CH1,,TIME,CH2\n" + rows("{t:.8e},{x},,{t:.8e},{y}", 1.6e-10),
        6.25e9, "V", "CH1",
    ),
    "siglent": (
        "Record Length,Analog:400\nSample Interval,CH1:0.0000020000\nVertical Units,CH1:V,,,\n"
        "Horizontal Units,us,,,\nSource,CH1\nSecond,Volt\n" + rows("{t:.11f},{x}", 2e-6, -4e-4),
        5e5, "V", "CH1",
    ),
    "siglent value": (
        "Sample Rate,1000.0\nVertical Units,CH1:V\nSource,C2\nSecond,Value\n" + rows("{t:E},{x:E}"),
        1e3, "V", "C2",
    ),
    "siglent beside": (
        "Record Length,400,,Source,CH1\nSample Interval,0.001,,Second,Volt\n"
        + rows("{side},{t:.6f},{x}", beside=["Vertical Unit,V,", "Vertical Scale,0.5,"]),
        1e3, "V", "CH1",
    ),
    "keysight": ("x-axis,2,4\nsecond,Volt,Ampere\n" + rows("{t:+.5E},{x:+E},{y:+E}"), 1e3, "V", "2"),
    "keysight values only": (
        "Revision:,0\nPoints:,400\nXInc:,2.5E-11\nXOrg:,-5E-9\nXUnits:,Second\nYUnits:,Volt\nData:,\n"
        + rows(",{x:E}"),
        4e10, "V", "0",
    ),
    "picoscope": (
        "Zeit;Kanal A;Kanal B\n(us);(mV);(V)\n\n" + comma(rows("{us:.8f};{x:.8f};{y}", 8e-9)),
        1.25e8, "mV", "Kanal A",
    ),
    "saleae": ("Time [s],Channel 3\n" + rows("{t:.9f},{x}", 6.4e-7), 1562500, "", "Channel 3"),
    "saleae dates": (
        "Time [s],Channel 0\n" + rows("2025-02-{day}T{hms}000000+01:00,{x}"), 1e3, "", "Channel 0"
    ),
    "waveforms": (
        "#Scope acquisition\n#Date Time: 2025-01-02 03:04:05.678.901\n#Sample rate: 1e+06Hz\n"
        "#Samples: 400\n#Channel 1: Range: 500 mV/div Offset: 0 V\n\nTime (s),Channel 1 (V)\n"
        + rows("{t:g},{x}", 1e-6, -2e-4),
        1e6, "V", "Channel 1",
    ),
    "waveforms without times": (
        "#Sample rate: 2.5MHz\n\nChannel 1 (V)\tChannel 2 (V)\n" + rows("{x}\t{y}"),
        2.5e6, "V", "Channel 1",
    ),
    "phyphox": (
        '"Time (s)"\t"Acceleration x (m/s^2)"\n' + comma(rows("{t:.9E}\t{x:.9E}", 5e-3)),
        200, "m/s^2", "Acceleration x",
    ),
    "labview no times": (comma(LABVIEW.format("3.906250E-5") + rows("\t{x:f}\t{y:f}")), 25600, "V", "Force"),
    "labview rounded times": (
        LABVIEW.format("1.953125E-5") + rows("{t:.6f}\t{x:f}\t{y:f}", 1 / 51200), 51200, "V", "Force"
    ),
    "lecroy": (
        "SCOPE9,123,Waveform\nSegments,1,SegmentSize,400\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,02-Jan-2025 03:04:05,0\nTime,Ampl\n" + rows("{t:.7e},{x}", 1e-10, -2.0013e-8),
        1e10, "", "Ampl",
    ),
    "audio editor": (
        "take.txt   1 channel (mono)\nSample Rate: 44100 Hz. Sample values on linear scale.\n"
        "Length processed: 400 samples 0.00907 seconds.\n\n\n" + rows("{x:.5f}"),
        44100, "", "0",
    ),
    "sox": ("; Sample Rate 8000\n; Channels 1\n" + rows("  {t:12g}  {x:12g} ", 1 / 8000), 8000, "", "0"),
    "arduino monitor": (rows("{hms} -> {x}", 0.01), 100, "", "0"),
    "arduino labels": (rows("millis:{ms:.0f},ax:{x},ay:{y}", 0.002), 500, "", "ax"),
    "arduino micros": ("Ready\nmicros,A0\n" + rows("{us:.0f},{x}", 2.5e-4, 3), 4000, "", "A0"),
    "numpy": ("# time_ms signal_mV\n" + rows("{ms:.6e} {x:.6e}"), 1e3, "mV", "signal"),
    "titles with spaces": ("Time (ms)   Probe A (V)\n" + rows("{ms:8.2f} {x:9.4f}"), 1e3, "V", "Probe A"),
    "index then time": ("nr,time,ch1\n" + rows("{n},{t:g},{x}", 2e-5), 5e4, "", "ch1"),
    "pandas index": (",t,volts\n" + rows("{n},{t:g},{x}"), 1e3, "V", "volts"),
    "time last": ("level [Pa];t / ms\n" + rows("{x};{ms:g}"), 1e3, "Pa", "level"),
    "units in the cells": (rows("{ms:.1f}ms,{x}V"), 1e3, "V", "0"),
    "date and time apart": ("Date,Time,U\n" + rows("{day}/02/2025,{hms},{x}"), 1e3, "", "U"),
    "epoch": ("timestamp,z\n" + rows("{t:.3f},{x}", 0.01, 1.75e9), 100, "", "z"),
    "quoted decimal commas": ("t (s),U (V)\n" + comma(rows('"{t:.3f}","{x}"')), 1e3, "V", "U"),
    "keyword before the titles": (";Rate, 64\n;Headers, time,Ax,Ay\n" + rows("{t:.6f},{x},{y}", 1 / 64), 64, "", "Ax"),
    "keyword and no times": ("# Sampling Rate (Hz):= 100\n# Labels:= a\tb\n" + rows("{x}\t{y}"), 100, "", "a"),
    "any word before the titles": ("DATA,t,p,q\n" + rows("{t:g},{x},{y}"), 1e3, "", "p"),
    "titles by key": (
        '"TraceName","CH1  ","CH4  "\n"BlockSize",400,400\n"VUnit","A ","V "\n"HUnit","s","s"\n'
        '"Date","2024/01/02","2024/01/02"\n\n' + rows("{t:E},{x},{y}"),
        1e3, "A", "CH1",
    ),
    "last setting is no title": (
        "Memory Length,400,\nSource,CH2,\nProbe,10,\nVertical Units,V,\nMode,Fast,\n" + rows("{t:e},{x},"),
        1e3, "V", "CH2",
    ),
    "setting is no unit": ("#base=2000(ps)\n,#range=5000(uV)\n#size=400\n" + rows("{t:E},{x}"), 1e3, "", "0"),
    "keys over their values": (
        "Rate,Frames,Units,Markers,Origin\n1000,400,mm,1,0\nFrame,Time,X1\n" + rows("{n},{t:g},{x}"), 1e3, "mm", "X1"
    ),
    "circuit node": ("time\tV(n001)\tI(R1)\n" + rows("{t:e}\t{x}\t{y}"), 1e3, "", "V(n001)"),
    "voltage in millivolts": ("t(s)\tV(mV)\n" + rows("{t:e}\t{x}"), 1e3, "mV", "V"),
    "unit within a title": ("Time (ms) Run #1,Angle (rad) Run #1\n" + rows("{ms:g},{x}"), 1e3, "rad", "Angle (rad) Run #1"),
    "unit in its own cell": ("fs = 50 Hz\n" + rows("A1: {x} mV DC"), 50, "mV", "A1"),
    "clock over columns": (rows("9,59,59,{us:.0f},{x},{y}", 1 / 25600, 0.1), 25600, "", "4"),
    "date and clock over columns": (
        "Y,M,D,hh,mm,ss,acc\n" + "".join(f"2025,3,9,23,{58 + n // 240},{n % 240 / 4},{x}\n" for n, x in enumerate(TONE)),
        4, "", "acc",
    ),
    "constant and counter first": ("t,id,packet,u\n" + rows("{t:g},7,{n},{x}"), 1e3, "", "u"),
    "keyword and a column with no title": (";Headers, time,Ax\n" + rows("{t:g},{x},{y}"), 1e3, "", "Ax"),
    "source in prose is no name": ("# Source: bench\n" + rows("{t:g},,{x}"), 1e3, "", "0"),
    "one column with decimal commas": ("fs = 2 kHz\nU\n" + comma(rows("{x:.4f}")), 2e3, "", "U"),
}  # fmt: skip

SAVED_AS = {
    "exported": lambda text: text.encode(),
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "bare utf-16": lambda text: text.encode("utf-16-be"),
    "cr and blank rows": lambda text: text.replace("\n", "\r\r").encode(),
    "capitals": lambda text: text.upper().encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shape_reads_the_same_however_it_was_saved(tmp_path, shape):
    text, fs, unit, channel = SHAPES[shape]
    for way, save in SAVED_AS.items():
        (path := tmp_path / way).write_bytes(save(text))
        signal = read(path)
        assert np.array_equal(signal.samples, TONE), way
        assert signal.fs == pytest.approx(fs, rel=1e-6), way
        assert (signal.unit.lower(), signal.channel.lower()) == (unit.lower(), channel.lower()), way


@pytest.mark.parametrize("shape", ["rigol index", "tektronix beside", "tektronix above", "siglent"])
def test_a_german_spreadsheet_changes_nothing(tmp_path, shape):
    text, fs, unit, _ = SHAPES[shape]
    lines = comma(text.replace(",", ";")).splitlines()
    width = max(line.count(";") for line in lines)
    (path := tmp_path / "a.csv").write_text(
        "".join(line + ";" * (width - line.count(";")) + "\n" for line in lines)
    )
    signal = read(path)
    assert np.array_equal(signal.samples, TONE)
    assert (signal.fs, signal.unit) == (pytest.approx(fs), unit)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman"])
def test_micro_survives_legacy_code_pages(tmp_path, encoding):
    (path := tmp_path / "a.csv").write_text("t (µs),B (µT)\n" + rows("{us:.0f},{x}"), encoding)
    signal = read(path)
    assert (signal.fs, signal.unit) == (1000, "µT")


@pytest.mark.parametrize(
    ("shape", "channel", "unit"),
    [
        ("tektronix above", 1, "A"),
        ("tektronix blocks", "ch2", "A"),
        ("keysight", "1", "A"),
        ("labview no times", "base", "g"),
        ("picoscope", "Kanal B", "V"),
    ],
)
def test_each_channel_has_its_own_unit(tmp_path, shape, channel, unit):
    (path := tmp_path / "a.csv").write_text(SHAPES[shape][0])
    signal = read(path, channel)
    assert signal.samples == pytest.approx(-TONE / 2, abs=1e-6)
    assert signal.unit == unit


@pytest.mark.parametrize(("channel", "problem"), [(2, "no channel 2"), ("CH", "several channels")])
def test_a_wrong_channel_lists_the_right_ones(tmp_path, channel, problem):
    (path := tmp_path / "a.csv").write_text(SHAPES["rigol index"][0])
    with pytest.raises(SettingsError, match=rf"{problem}.*0 \(CH1\), 1 \(CH2\)"):
        read(path, channel)


@pytest.mark.parametrize("row", ["A1: {} {}V DC", "{}{}V", "{},{}V", "ch1;{} {}V;5 mA", "{}{}"])
def test_prefixes_that_change_are_applied(tmp_path, row):
    lines = [row.format(x, "") if abs(x) > 0.05 else row.format(f"{x * 1e3:g}", "m") for x in TONE]
    (path := tmp_path / "a.txt").write_text("Range: 500 mV\n" + "\n".join(lines) + "\n")
    signal = read(path, fs=1)
    assert signal.samples == pytest.approx(TONE, abs=1e-12)
    assert signal.unit == "V" * ("V" in row)


REAL = {
    "tables/rigol_ds1054z.csv": (1200, 2e9, 3.28, "V"),
    "tables/rigol_ds1102e.csv": (600, 5e7, 4.4, "V"),
    "tables/rohde_rtp.csv": (4000, 4e10, -0.000286438, ""),
    "tables/keysight_1.csv": (2000, 1e5, -5.56959809, "V"),
    "tables/tek_dpo2024b.csv": (5208, 2604000, -0.034, "V"),
    "tables/picoscope_comma.csv": (7817, 781250, -0.00045778, "V"),
    "tables/picoscope_tab_de.txt": (50, 381.47, 2.986236, "V"),
    "tables/cassy_decimal_comma.txt": (6609, 9.9994, -0.131, "m"),
    "tables/phyphox_gyro_a.csv": (1170, 100.316, 0.01419502217, "rad/s"),
    "tables/saleae_logic1_a.csv": (5001, 5e6, 0.003126588883, "V"),
    "tables/labview_decimal_comma.lvm": (10, 25600, 0.914018, "N"),
    "tables/labview_3ch.lvm": (16384, 1023.54, 0.05253, "g"),
    "layouts/titles_shifted.csv": (256, 64, 1918, ""),
    "layouts/setting_as_unit.csv": (300, 1e6, 719.138, ""),
    "layouts/six_per_line.uff": (480, 8000, 0.00958851, "Pa"),
    "layouts/node_as_unit.txt": (200, 2e4, 0.479426, ""),
    "layouts/keyed_rows.csv": (150, 1e5, 0.1918, "V"),
    "layouts/last_setting_as_name.csv": (200, 2e4, 0.959, "V"),
    "layouts/epoch_ms.csv": (200, 100, 0.096, ""),
    "layouts/clock_in_columns.csv": (200, 25600, 0.24, ""),
    "signals/seismometer_75mm.txt": (2616, 10, 0.014, "V"),
    "signals/mfpt_inner_vload_1.mat": (146484, 48828, -0.1762558, ""),
}


@pytest.mark.parametrize("name", REAL)
def test_real_export_reads_with_no_options(shared_data, name):
    count, fs, first, unit = REAL[name]
    signal = read(shared_data / name)
    assert (len(signal.samples), signal.unit) == (count, unit)
    assert signal.fs == pytest.approx(fs, rel=1e-5)
    assert signal.samples[0] == pytest.approx(first, rel=1e-6)
