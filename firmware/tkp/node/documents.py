"""Small files that are replaced whole: a line with kind, version and CRC-32, then one of JSON."""

import binascii
import json
import os

from tkp.errors import TkpError
from tkp.link.protocol import NODE_FOLDER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Message

FORMAT_VERSION = 1
_LONGEST_BYTES = 4096
_ENOENT = 2
_ENOSPC = 28


def encode(kind: str, content: "Message") -> bytes:
    body = json.dumps(content).encode()
    title = "tkp-%s %d %08x\n" % (kind, FORMAT_VERSION, binascii.crc32(body))
    return title.encode() + body + b"\n"


def decode(kind: str, text: bytes) -> "Message":
    try:
        title, body = text.strip().split(b"\n")
        name, version, checksum = title.decode().split()
        if name != "tkp-" + kind or int(checksum, 16) != binascii.crc32(body):
            raise ValueError
        if int(version) != FORMAT_VERSION:
            raise TkpError(
                "the board's %s file has format %s, and this firmware reads format %d"
                % (kind, version, FORMAT_VERSION)
            )
        return dict(json.loads(body))
    except (ValueError, TypeError):
        raise TkpError("the board's %s file is damaged" % kind)


def load(kind: str) -> "Message | None":
    """None if there is no such file."""
    try:
        size = os.stat(_path(kind))[6]  # A read takes all that it asks for, in one piece.
        with open(_path(kind), "rb") as file:
            return decode(kind, file.read(min(size, _LONGEST_BYTES)))
    except OSError as error:
        if is_missing(error):
            return None
        raise TkpError("the board's %s file cannot be read: %s" % (kind, explain(error)))


def store(kind: str, content: "Message") -> None:
    """littlefs renames in one step, so a power cut leaves the old file or the new."""
    make_folder(NODE_FOLDER)
    text = encode(kind, content)
    if len(text) > _LONGEST_BYTES:
        raise TkpError("the %s take over 4 kB: use shorter names, or a smaller ca" % kind)
    draft = _path(kind) + ".new"
    with open(draft, "wb") as file:
        file.write(text)
    with open(draft, "rb") as written:
        if written.read() != text:
            raise OSError("what was written reads back wrong")
    os.rename(draft, _path(kind))


def discard(kind: str) -> None:
    remove(_path(kind))


def remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError as error:
        if not is_missing(error):
            raise


def make_folder(path: str) -> None:
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)


def is_missing(error: OSError) -> bool:
    return error.args[0] == _ENOENT


def is_full(error: OSError) -> bool:
    return error.args[0] == _ENOSPC


def explain(error: OSError) -> str:
    return "the flash is full" if is_full(error) else "the file system is damaged (%s)" % error


def _path(kind: str) -> str:
    return NODE_FOLDER + "/" + kind
