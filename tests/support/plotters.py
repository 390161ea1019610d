"""How each plotter reads a serial port, restated from its source. docs/plotters.md names it.

Each function gives the series that the plotter would draw from the text. Where the plotter would
drop a line or draw nonsense, it fails.
"""

import re
from collections import defaultdict


def _whole_lines(text):
    return text.split("\n")[:-1]


def _gather(pairs):
    series = defaultdict(list)
    for name, number in pairs:
        series[name].append(float(number))
    return dict(series)


def arduino_2(text):
    """Early releases end lines only at CR LF and part fields only at commas. Later ones skip the
    first line, and part them at blanks too. A series goes by the word before the colon."""
    lines = text.split("\r\n")[1:-1]
    assert not re.search(r"[ \t\r\n]", "".join(lines))
    return _gather(field.split(":") for line in lines for field in line.split(","))


def arduino_1(text):
    """Commas and blanks part the fields. A series goes by its place; a label only renames it."""
    names = {}
    pairs = []
    for line in _whole_lines(text):
        for place, field in enumerate(re.split(r"[, \t]+", line.strip())):
            label, number = field.split(":")
            names[place] = label[:32]
            pairs.append((place, number))
    return {names[place]: values for place, values in _gather(pairs).items()}


def thonny_curves(text):
    """A number is digits with an optional point, between word boundaries, and has no exponent.
    Lines are joined only while the text around their numbers stays the same."""
    curves, previous = [], None
    for line in _whole_lines(text.replace("\r", "")):
        parts = re.split(r"(?<![A-Za-z0-9_])([+-]?(?:\d+\.\d+|\.?\d+))(?![A-Za-z0-9_])", line)
        if parts[::2] != previous:
            curves.append([])
        previous = parts[::2]
        curves[-1].append([float(number) for number in parts[1::2]])
    return curves


def thonny(text):
    (curve,) = thonny_curves(text)
    return {"envelope": [numbers[0] for numbers in curve]}


def teleplot(text):
    """A line without `>` is a log message. A second colon makes a time stamp, and `|`, `;`, `,`
    and `§` have meanings of their own."""
    lines = _whole_lines(text)
    assert all(line.startswith(">") and not set(line) & set("|;,§") for line in lines)
    return _gather(line[1:].split(":") for line in lines)


def _columns(lines, names):
    rows = [line.strip().split(",") for line in lines]
    return _gather(pair for row in rows for pair in zip(names, row, strict=True))


def serial_studio(text):
    """Quick Plot: a first line with no number names the channels. Another count of them builds
    the dashboard anew."""
    header, *lines = _whole_lines(text)
    assert not re.search(r"(^|,)[-+.\d]", header)
    return _columns(lines, header.strip().split(","))


def serialplot(text):
    """It skips the first line. A line with a field that is no number is dropped whole."""
    lines = _whole_lines(text)[1:]
    count = lines[0].count(",") + 1
    return _columns(lines, ["time_s", "envelope", *range(2, count)])
