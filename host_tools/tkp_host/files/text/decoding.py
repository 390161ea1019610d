"""A file's text, whatever its encoding and line ends."""

import codecs
import re
import unicodedata

from tkp_host.files.request import Request

MAX_BYTES = 1_000_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_LIKELY_IN_TITLES = set("µ°²³äöüÄÖÜßéèêàçñáíóúãõ\xa0")
_LOOKALIKES = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")
_PADDING = "\0\x1a"


def read_text(request: Request) -> str:
    """The text with `\\n` for every line end."""
    with request.path.open("rb") as file:
        start = file.read(4096)
        encoding = _wide_encoding(start)
        if not encoding and len(_CONTROL.findall(start.rstrip(b"\0"))) > len(start) // 50 + 1:
            raise request.error(
                "it is in a binary format that is not known: export it as CSV, WAV, .npy or .mat"
            )
        request.refuse_larger_than(MAX_BYTES, "a text table")
        file.seek(0)
        text = _decode(file.read(), encoding).rstrip(_PADDING)
    text = text.replace("\n\0", "\n")  # Some loggers end each write with a NUL.
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text


def with_plain_characters(text: str) -> str:
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        text = _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return text


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for low, high, encoding in ((0, 1, "utf-16-le"), (1, 0, "utf-16-be")):
        is_text = len(_CONTROL.findall(start[low::2])) < len(start) / 100
        if is_text and start[high::2].count(0) > 0.4 * len(start):
            return encoding
    return None


def _decode(content: bytes, encoding: str | None) -> str:
    if encoding:
        return content.decode(encoding, "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(_code_page(content), "replace")


def _code_page(content: bytes) -> str:
    """Only titles and units hang on this choice: digits are the same in every code page."""
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    words = b"\n".join(line for line in content[:65536].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{3}", words):  # Runs of high bytes mean another script.
        from charset_normalizer import from_bytes

        for match in from_bytes(words):
            if b"0.1,\n".decode(match.encoding, "replace") == "0.1,\n":
                return match.encoding
    return max(
        _WESTERN_CODE_PAGES,
        key=lambda page: sum(c in _LIKELY_IN_TITLES for c in words.decode(page, "replace")),
    )
