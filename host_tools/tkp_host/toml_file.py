"""Reads the TOML files that people write by hand: board files and a node's settings."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from tkp_host.errors import SettingsError

_UNDECODED = "\ufffd"


def read_toml(path: Path, name: str, version: int) -> dict[str, Any]:
    """The file's keys, less its checked `format_version`. `name` is what messages call it."""
    content = path.read_bytes()
    # Windows PowerShell's `>` writes UTF-16. Text pasted from a web page has no-break spaces.
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace").replace("\xa0", " ")
    try:
        table = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{name} is not valid UTF-8 TOML: {error}") from None
    for key, value in table.items():
        if _UNDECODED in str(value):  # A legacy code page does no harm in a comment.
            raise SettingsError(f"{name}: {key} is in another encoding; save the file as UTF-8")
    if (stated := table.pop("format_version", version)) != version:
        remedy = ": write it without quotes" if stated == str(version) else ""
        raise SettingsError(
            f"{name} has format_version {stated!r}, and this release reads {version}{remedy}"
        )
    if not table:
        raise SettingsError(f"{name} holds no settings: write lines of `key = value` in it")
    return table
