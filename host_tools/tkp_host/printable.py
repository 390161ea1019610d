"""Makes other people's text safe to show in a terminal, a picture or XML."""

import re

# Controls other than tab and line ends, changes of the writing direction, and what is no character.
_UNSAFE = re.compile(
    r"\r(?!\n)|[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f"
    r"\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_UNDECODED_BYTES = range(0xDC80, 0xDD00)  # How Python holds a file name that is not UTF-8.


def printable(text: str) -> str:
    r"""The text, with each such character spelled out like `\x1b`."""
    return _UNSAFE.sub(_spelled, text)


def _spelled(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code & 0xFF:02x}" if code < 256 or code in _UNDECODED_BYTES else f"\\u{code:04x}"
