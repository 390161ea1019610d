"""Damaged and ambiguous tables: each gets a message with the line and a remedy."""

import re

import numpy as np
import pytest

from tkp_host import read
from tkp_host.errors import InputError
from tkp_host.files import InputWarning
from tkp_host.files.text import decoding, rows

pytestmark = pytest.mark.filterwarnings("error")

TONE = np.round(np.cos(0.3 * np.arange(600)), 4)


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "_CHUNK_CHARACTERS", 1000)

    def write(lines, end="\n"):
        (path := tmp_path / "a.csv").write_text("\n".join(lines) + end, "utf-8")
        return path

    return write


def clean(stamp="{:.3f}", step_s=1e-3, start_s=0.0):
    stamps = (stamp.format(start_s + n * step_s) for n in range(len(TONE)))
    return ["Time (s),U (V)", *(f"{t},{x:.4f}" for t, x in zip(stamps, TONE, strict=True))]


@pytest.mark.parametrize("line", [3, 4, 150, 500, 600])
@pytest.mark.parametrize("cell", ["oops", "inf", "#N/A", "9.9E+37", "1.2.3", "∞"])
def test_bad_cell_is_found_on_its_line(table, line, cell):
    lines = clean()
    lines[line - 1] = f"{lines[line - 1].split(',')[0]},{cell}"
    with pytest.raises(InputError, match=f"line {line}: .*mend it"):
        read(table(lines))


def read_with_gaps(path, message, **options):
    with pytest.warns(InputWarning) as told:
        signal = read(path, **options)
    assert re.search(message, " ".join(str(each.message) for each in told))
    kept = np.isfinite(signal.samples)
    assert np.array_equal(signal.samples[kept], TONE[kept])
    return signal


@pytest.mark.parametrize("line", [3, 4, 150, 600])
@pytest.mark.parametrize("cell", ["", "nan"])
def test_empty_cell_is_a_gap_if_times_show_it(table, line, cell):
    lines = clean()
    lines[line - 1] = f"{lines[line - 1].split(',')[0]},{cell}"
    signal = read_with_gaps(table(lines), f"line {line}: the row has no value")
    assert signal.gaps == ((line - 2, line - 1),)


@pytest.mark.parametrize("cell", ["nan", "ovf", "#N/A", "0.1x5"])
def test_spoilt_sample_without_a_time_is_not_skipped(table, cell):
    with pytest.raises(InputError, match=r"line 301: .*mend it"):
        read(table([*map(str, TONE[:300]), cell, *map(str, TONE[301:])]), fs=10)


@pytest.mark.parametrize("line", [3, 4, 450])
@pytest.mark.parametrize("text", ["x0.1,0.5", "rebooting..."])
def test_text_among_the_rows_is_never_skipped_silently(table, line, text):
    lines = clean()
    lines[line - 1] = text
    with pytest.raises((InputError, InputWarning), match=r"line \d+: .*(mend|skipped)"):
        read(table(lines))


@pytest.mark.parametrize("row", ["{x}", "10:00:{s:06.3f} -> {x}", "{s:.2f},{x}"])
def test_messages_in_a_serial_log_are_skipped(table, row):
    lines = [row.format(s=n / 100, x=x) for n, x in enumerate(TONE)]
    stamp = "10:00:03.000 -> " * ("->" in row)
    lines[300:300] = [f"{stamp}WiFi connected", f"{stamp}ready"]
    signal = read_with_gaps(table(lines), "line 301: .*skipped, like 1 more", fs=100)
    assert not signal.gaps


@pytest.mark.parametrize(
    ("head", "pair", "other"),
    [
        ("# fs = 100 Hz", "A0: {x} V DC\nA1: {y} V DC", 1),
        ("", "10:00:{t:06.3f} -> ax:{x}\n10:00:{t:06.3f} -> ay:{y}", "ay"),
        ("time,sensor,u,w", "{t:.2f},acc,{x},1\n{t:.2f}3,gyro,1,{y}", "gyro/w"),
        ("Time (s),A,B", "{t:.2f},{x},\n{t:.2f}3,,{y}", "B"),
    ],
)
def test_channels_on_rows_of_their_own_are_not_mixed(table, head, pair, other):
    path = table([head, *(pair.format(t=n / 100, x=x, y=-x) for n, x in enumerate(TONE))])
    with pytest.warns(InputWarning, match="only the rows of|skipped"):
        first, second = read(path, "A" if other == "B" else None), read(path, other)
    assert np.array_equal(first.samples, TONE)
    assert np.array_equal(second.samples, -TONE)
    assert (first.fs, second.fs) == (100, 100)


def test_a_state_beside_the_values_is_no_channel(table):
    lines = [f"{n / 100},{'on' if n // 30 % 2 else 'off'},{x}" for n, x in enumerate(TONE)]
    assert np.array_equal(read(table(["time,motor,u", *lines])).samples, TONE)


def test_two_rows_run_together(table):
    lines = clean()
    lines[450] += ",0.451,0.25"
    with pytest.raises(InputError, match=r"line 451: .*4 cells"):
        read(table(lines))


def test_a_missing_cell_does_not_shift_the_next_channel_in(table):
    lines = [f"{line},7" for line in clean()[1:]]
    lines[450] = "0.450,7"
    with pytest.raises(InputError, match=r"line 451: .*2 cells"):
        read(table(lines))


def test_line_numbers_count_blank_rows_and_comments(table):
    lines = clean()
    del lines[400]
    lines[100:100] = ["", "# note", ","]
    lines[300:300] = [""]
    read_with_gaps(table(lines), r"1 gap, at 0\.399 s \(before line 405\)")


@pytest.mark.parametrize("missing", [1, 2, 50])
@pytest.mark.parametrize("at", [2, 300, 545])
@pytest.mark.parametrize(("stamp", "step_s"), [("{:.3f}", 1e-3), ("{:.6f}", 1 / 44100)])
def test_hole_in_time(table, missing, at, stamp, step_s):
    lines = clean(stamp, step_s)
    del lines[at : at + missing]
    for fs in (None, 50):
        signal = read_with_gaps(table(lines), f"line {at + 1}", fs=fs)
        assert signal.gaps == ((at - 1, at - 1 + missing),)
        assert signal.fs == pytest.approx(fs or 1 / step_s, rel=1e-5)


def test_several_holes_in_stamps_that_count_whole_steps(table):
    lines = [line for n, line in enumerate(clean()) if n not in (40, 55, 90, 500)]
    assert [gap.start for gap in read_with_gaps(table(lines), "4 gaps").gaps] == [39, 54, 89, 499]


@pytest.mark.parametrize("stamp", ["{:.3f}", "{:.6f}"])
def test_regular_losses_are_not_taken_for_rounded_stamps(table, stamp):
    lines = [line for n, line in enumerate(clean(stamp)) if n % 5 != 3]
    assert read_with_gaps(table(lines), "120 of 600 samples").fs == 1000


@pytest.mark.parametrize(
    ("stamp", "step_s", "start_s"), [("{:.3f}", 1e-3, -1.0), ("{:.6f}", 1 / 51200, 0.0)]
)
def test_one_missing_row_is_not_put_down_to_rounding(table, stamp, step_s, start_s):
    lines = clean(stamp, step_s, start_s)
    del lines[103]
    assert read_with_gaps(table(lines), "line 104").gaps == ((102, 103),)


def test_second_record_in_one_file(table):
    with pytest.raises(InputError, match=r"line 603: the time goes back[^-]*$"):
        read(table(clean() + clean()))


@pytest.mark.parametrize("period", [256, 1000])
def test_hole_in_an_index(table, period):
    lines = [f"{n % period},{x}" for n, x in enumerate(TONE) if n != 99]
    signal = read_with_gaps(table(["Sample rate,1000", "Index,U", *lines]), "line 102")
    assert (signal.fs, signal.gaps) == (1000, ((99, 100),))


@pytest.mark.parametrize(
    ("stamp", "fs", "start_s"),
    [("{:.3f}", 700, 0), ("{:.3f}", 1300, 0), ("{:.2f}", 3000, 0), ("{:.2E}", 4e4, -0.005)],
)
def test_rounded_stamps_are_no_hole(table, recwarn, stamp, fs, start_s):
    signal = read(table(clean(stamp, 1 / fs, start_s)))
    assert signal.fs == pytest.approx(fs, rel=0.005)


def test_late_stamp_that_is_made_up_for_is_no_hole(table):
    lines = clean("{:.5f}")
    lines[301] = "0.30095,0.5"
    assert read(table(lines)).fs == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize("cut", range(1, 12))
def test_file_cut_within_its_last_line(table, cut):
    lines = clean()
    lines[-1] = lines[-1][:-cut]
    with pytest.warns(InputWarning, match="line 601: the file is cut off"):
        assert np.array_equal(read(table(lines, end="")).samples, TONE[:-1])


def test_file_shorter_than_it_states(table):
    with pytest.warns(InputWarning, match="line 602: it ends after 600 of the 1,000"):
        read(table(["Record Length,1000", *clean()]))


def test_footer_and_empty_ends_are_told(table):
    with pytest.warns(InputWarning, match="line 602: 'Mean,0.1' is not data"):
        assert np.array_equal(read(table([*clean(), "Mean,0.1", "Max,1"])).samples, TONE)
    lines = clean()
    lines[1:3] = ["0.000,", "0.001,"]
    with pytest.warns(InputWarning, match="from line 4 to line 601"):
        signal = read(table(lines))
    assert np.array_equal(signal.samples, TONE[2:])
    assert signal.start_s == 0.002


def test_settings_repeated_between_segments_are_not_samples(table):
    header = ["Samples\t300\t300", "Delta_X\t0.001\t0.001", "X_Value\tA\tB"]
    data = [f"\t{x}\t0" for x in TONE]
    with pytest.warns(InputWarning, match="line 304: a new segment"):
        signal = read(table(header + data[:300] + header + data[300:]))
    assert np.array_equal(signal.samples, TONE)


def test_stated_rate_that_the_times_contradict(table):
    with pytest.warns(InputWarning, match="states 500 S/s, but its times give 1000"):
        assert read(table(["# Sample rate: 500 Hz", *clean()])).fs == 1000


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("U", "{x}", "no time column.*--fs"),
        ("time,U", "{n}0,{x}", "whole numbers with no unit.*--fs"),
        ("Frequency (Hz),U", "{n}.5,{x}", "'Hz', which is no unit of time.*--time-unit[^-]*$"),
        ("Date,U", "45000.{n:04},{x}", "spreadsheet's days.*--fs"),
        ("fs=100\nSample rate: 200\nU", "{x}", "disagree.*--fs"),
    ],
)
def test_rate_is_never_guessed(table, head, row, message):
    path = table([head, *(row.format(n=n, x=x) for n, x in enumerate(TONE))])
    with pytest.raises(InputError, match=message):
        read(path)
    assert np.array_equal(read(path, fs=10).samples, TONE)


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("", "{code},{code}", "two numbers, or one"),
        ("t\tU", "{n}\t1,{code}", "decimals or thousands"),
        ("t,U", "0,{n:03},1,{code}", "both the cells and the decimals"),
    ],
)
def test_commas_that_could_mean_two_things(table, head, row, message):
    lines = [head, *(row.format(n=n, code=int(500 + 300 * x)) for n, x in enumerate(TONE))]
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read(table(lines), fs=10)


@pytest.mark.parametrize("marks", [",.", ".,", " ,"])
def test_thousands_separators(table, marks):
    swap = str.maketrans(",.", marks)
    lines = [f"{n / 4:,.2f};{2000 * x:,.1f}".translate(swap) for n, x in enumerate(TONE)]
    assert read(table(lines)).samples == pytest.approx(2000 * TONE)


def test_slow_signal_is_not_taken_for_time(table):
    slow = np.sin(np.arange(600) / 100).round(5)
    signal = read(table([f"{a},{b}" for a, b in zip(slow, TONE, strict=True)]), fs=10)
    assert np.array_equal(signal.samples, slow)


def test_several_samples_to_a_line_are_not_channels(table):
    lines = [" ".join(map(str, six)) for six in TONE.reshape(-1, 6)]
    with pytest.raises(InputError, match="6 samples to a line"):
        read(table(lines), fs=10)


def test_samples_along_a_row(table):
    with pytest.raises(InputError, match="row of its own"):
        read(table([",".join(map(str, TONE))]), fs=10)


def test_text_beyond_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("w") as file:
        file.write("\n".join(clean()))
        file.truncate(decoding.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit for a text table is 1 GB"):
        read(path)
