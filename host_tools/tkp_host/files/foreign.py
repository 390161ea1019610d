"""Formats that are not read. Some hold rows of numbers, and must not be taken for a table."""

import re

from tkp_host.files.request import Request

_UNPACK = "unpack it first"
_AS_TEXT = "export the samples as CSV"
_FORMATS = [
    (rb"Title:.*?\nPlotname:", "a SPICE raw file", "export the trace as text (wrdata in ngspice)"),
    (rb"\s*\$(?:date|version|timescale|comment)\s", "a VCD file of logic levels", _AS_TEXT),
    (
        rb"(?i)(?:\s*![^\n]*\n)*\s*# *[kmg]?hz +[syzgh] +(?:ri|ma|db)\b",
        "a Touchstone file, which runs along frequency",
        "export a signal against time",
    ),
    (rb":WFMP(?:RE)?:", "an oscilloscope's ISF file", _AS_TEXT),
    (rb"(?:#\d+)?WAVEDESC", "an oscilloscope's TRC file", _AS_TEXT),
    (rb"0 {7}.{160}(?:\d\d\.\d\d\.\d\d){2}|\xffBIOSEMI", "an EDF or BDF file", _AS_TEXT),
    (rb"MDF {5}", "an ASAM MDF file", _AS_TEXT),
    (rb"PAR1\x15", "a Parquet file", _AS_TEXT),
    (rb"SQLite format 3", "an SQLite database", _AS_TEXT),
    (rb"(?i)\s*<(?:\?xml|!doctype|html)", "an XML file or a web page", _AS_TEXT),
    (rb"%PDF-", "a PDF document", _AS_TEXT),
    (rb".{,4}ftyp", "an MP4 or M4A file", "convert its sound to WAV"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a", "compressed", _UNPACK),
]


def refuse_foreign(request: Request, start: bytes) -> None:
    plain = re.sub(rb"^(?:\xff\xfe|\xfe\xff|\xef\xbb\xbf)|\0", b"", start)  # Also if it is UTF-16.
    for pattern, kind, remedy in _FORMATS:
        if re.match(pattern, plain, re.S):
            raise request.error(f"it is {kind}, which is not read: {remedy}")
